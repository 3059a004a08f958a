import type { VNode } from 'preact';
import type { Finding } from '../../firmware/finding.js';
import { Badge } from './badge.js';
import { severityLooks } from './looks.js';
import { inPanelWords } from './panel-words.js';

export function Findings({ findings }: { findings: readonly Omit<Finding, 'code'>[] }): VNode {
  return (
    <ul class="findings">
      {findings.map(({ severity, message }, index) => (
        <li key={index}>
          <Badge look={severityLooks[severity]}>{severity}</Badge> <span>{inPanelWords(message)}</span>
        </li>
      ))}
    </ul>
  );
}

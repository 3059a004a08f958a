import type { VNode } from 'preact';
import type { DistributionPhase } from '../../../shell/protocol.js';
import type { Job } from '../../fleet/model.js';
import { Icon } from '../views/icon.js';

const usualPath: readonly DistributionPhase[] = [
  'idle',
  'transfer-active',
  'transfer-success',
  'applying-update',
  'completed',
];

const detours: Partial<Record<DistributionPhase, VNode>> = {
  'transfer-suspended': <Icon name="hold" />,
  'canceling-update': <Icon name="dash" />,
  failed: <Icon name="cross" />,
};

function stepsThrough(phase: DistributionPhase, toGroup: boolean): readonly DistributionPhase[] {
  // After a transfer to a group, meshdfu applies node by node and the distributor goes no further.
  const path = toGroup && usualPath.indexOf(phase) < 3 ? usualPath.slice(0, 3) : usualPath;
  // A detour takes the place of `transfer-active`, since nothing later is known to be done.
  return path.includes(phase) ? path : path.with(1, phase);
}

export function PhaseSteps({ job: { progress } }: { job: Job }): VNode {
  const phase = progress?.transfer?.phase ?? 'idle';
  const detour = detours[phase];
  const steps = stepsThrough(phase, Boolean(progress?.wave?.group));
  const position = steps.indexOf(phase);
  const presentTone = detour ? 'warning' : 'active';
  return (
    <ol class="steps" aria-label="Phases of the distribution">
      {steps.map((step, index) => {
        const done = index < position || position === steps.length - 1;
        const present = index === position;
        return (
          <li
            key={step}
            aria-current={present ? 'step' : undefined}
            data-tone={done ? 'good' : present ? presentTone : undefined}
          >
            <span class="disc">{done ? <Icon name="check" /> : (present && detour) || index + 1}</span>
            <code>{step}</code>
          </li>
        );
      })}
    </ol>
  );
}

import type { VNode } from 'preact';
import type { Group } from '../../fleet/groups/groups.js';
import type { StandingCounts } from '../../fleet/policies/overview.js';
import type { Standing } from '../../fleet/policies/standing.js';
import { groupLink } from '../route.js';
import { Badge } from '../views/badge.js';
import { standingLooks } from '../views/looks.js';
import { groupName } from './wording.js';

export interface EditorProps {
  group: Group;
  /** Called once the change is saved. */
  done(): void;
}

export const standingOrder = Object.keys(standingLooks) as Standing[];

export function GroupLink({ group }: { group: Group }): VNode {
  return (
    <a href={groupLink(group.id)}>
      <bdi>{groupName(group)}</bdi>
    </a>
  );
}

export function StandingTally({ counts }: { counts: StandingCounts }): VNode {
  return (
    <span class="row tally">
      {standingOrder
        .filter((standing) => counts[standing])
        .map((standing) => (
          <Badge key={standing} look={standingLooks[standing]}>
            {counts[standing]} {standing}
          </Badge>
        ))}
    </span>
  );
}

import type { VNode } from 'preact';
import type { Group } from '../../fleet/groups/groups.js';
import { defaultPriority } from '../../fleet/groups/policy.js';
import { createGroup, useGroups, useStandings } from '../api/groups.js';
import { useMayWrite } from '../api/session.js';
import { GroupView } from '../groups/group-view.js';
import { NameField, PriorityField } from '../groups/identity-fields.js';
import { GroupLink, StandingTally } from '../groups/parts.js';
import { groupName, policyText } from '../groups/wording.js';
import { groupLink, type Route } from '../route.js';
import { DialogButton } from '../views/dialog-button.js';
import { Form } from '../views/form.js';
import { Empty, Loaded, PageHeading } from '../views/section.js';
import { type Column, Table } from '../views/table.js';

function Standings({ group }: { group: Group }): VNode {
  const { value, error } = useStandings(group);
  return value && !error ? (
    <StandingTally counts={value.counts} />
  ) : (
    <span class="muted">{error ? 'not known' : '…'}</span>
  );
}

const columns: Column<Group>[] = [
  { title: 'Name', class: 'lead', value: groupName, cell: (group) => <GroupLink group={group} /> },
  { title: 'Policy', class: 'prose', value: policyText },
  { title: 'Number', value: ({ id }) => id },
  { title: 'Priority', value: ({ priority }) => priority },
  { title: 'Members', value: ({ devices }) => devices.length },
  { title: 'Standing', class: 'prose', cell: (group) => <Standings group={group} /> },
];

/** The new group goes after all others, so it can share devices with them and takes none over. */
function NewGroup({ groups }: { groups: readonly Group[] }): VNode {
  const create = async ({ name = '', priority }: Record<string, string>): Promise<void> =>
    location.assign(groupLink(await createGroup(name.trim(), Number(priority))));
  return (
    <DialogButton label="New group">
      {() => (
        <Form submit="Make the group" run={create}>
          <NameField />
          <PriorityField
            priority={Math.max(defaultPriority, ...groups.map(({ priority }) => priority + 1))}
          />
        </Form>
      )}
    </DialogButton>
  );
}

function Overview(): VNode {
  const live = useGroups();
  return (
    <>
      <PageHeading title="Groups">
        {useMayWrite() && live.value && <NewGroup groups={live.value} />}
      </PageHeading>
      <Loaded live={live}>
        {(groups) =>
          groups.length > 0 ? (
            <div class="card">
              <Table label="Groups" rows={groups} columns={columns} keyOf={({ id }) => id} />
            </div>
          ) : (
            <Empty title="No groups yet">
              A group says what its devices should run. The service brings them there, and catches up those
              that were off.
            </Empty>
          )
        }
      </Loaded>
    </>
  );
}

export const GroupsPage = ({ id }: Route): VNode => (id ? <GroupView id={id} /> : <Overview />);

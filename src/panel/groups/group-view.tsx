import type { ComponentChildren, VNode } from 'preact';
import type { Group } from '../../fleet/groups/groups.js';
import type { Job } from '../../fleet/model.js';
import { deleteGroup, mostGroupJobs, useGroup, useGroupJobs, useMembers } from '../api/groups.js';
import { post, send } from '../api/http.js';
import { usePackages } from '../api/inventory.js';
import { useMayWrite } from '../api/session.js';
import { JobTable } from '../job/job-table.js';
import { jobName } from '../job/wording.js';
import { jobLink } from '../route.js';
import { Action } from '../views/action.js';
import { Banner } from '../views/banner.js';
import { DialogButton } from '../views/dialog-button.js';
import { Form } from '../views/form.js';
import { Empty, Loaded, PageHeading, Subheading } from '../views/section.js';
import { NameField, PriorityField, priorityHint } from './identity-fields.js';
import { MemberTable } from './member-table.js';
import { MembersEditor } from './members-editor.js';
import { PackagesEditor } from './packages-editor.js';
import type { EditorProps } from './parts.js';
import { PolicyEditor } from './policy-editor.js';
import { optionsInForce, RulesEditor } from './rules-editor.js';
import { groupName, policyText, scheduleText } from './wording.js';

interface GroupProps {
  group: Group;
  reload(): void;
}

interface EditProps extends GroupProps {
  label: string;
  class?: string;
  wide?: boolean;
  children(editor: EditorProps): VNode;
}

function Edit({ group, reload, children, ...button }: EditProps): VNode | null {
  if (!useMayWrite()) return null;
  const editorFor = (close: () => void): VNode =>
    children({
      group,
      done: () => {
        close();
        reload();
      },
    });
  return <DialogButton {...button}>{editorFor}</DialogButton>;
}

function Setting({ title, value, ...edit }: EditProps & { title: string; value: ComponentChildren }): VNode {
  return (
    <div>
      <dt>{title}</dt>
      <dd>{value}</dd>
      <dd>
        <Edit {...edit} class="quiet" />
      </dd>
    </div>
  );
}

function PriorityEditor({ group: { id, priority }, done }: EditorProps): VNode {
  const outlook = (
    <Banner tone="neutral" title="This can start a rollout">
      for members that are in another group too, if another policy then counts for them.
    </Banner>
  );
  return (
    <Form
      submit="Save"
      outlook={outlook}
      run={(values) => post(`api/v2/groups/${id}/priority`, values).then(done)}
    >
      <PriorityField priority={priority} />
    </Form>
  );
}

function Settings(props: GroupProps): VNode {
  const { group } = props;
  return (
    <Loaded live={usePackages()}>
      {(packages) => {
        const assigned = packages.filter(({ id }) => group.packages.includes(id));
        const files = assigned.map(({ fileName, version }) => `${fileName} (${version ?? 'no version'})`);
        const rules = (
          <>
            {scheduleText(group.rolloutRules)} <small>{optionsInForce(group.rolloutRules).join(' · ')}</small>
          </>
        );
        return (
          <dl class="card settings">
            <Setting
              {...props}
              title="Packages"
              label="Assign packages"
              wide
              value={files.join(', ') || 'None yet'}
            >
              {(editor) => <PackagesEditor {...editor} packages={packages} />}
            </Setting>
            <Setting {...props} title="Rules" label="Set the rules" wide value={rules}>
              {(editor) => <RulesEditor {...editor} />}
            </Setting>
            <Setting
              {...props}
              title="Policy"
              label="Set the policy"
              value={<strong>{policyText(group)}</strong>}
            >
              {(editor) => <PolicyEditor {...editor} assigned={assigned} />}
            </Setting>
            <Setting
              {...props}
              title="Priority"
              label="Set the priority"
              value={
                <>
                  {group.priority} <small>{priorityHint}</small>
                </>
              }
            >
              {(editor) => <PriorityEditor {...editor} />}
            </Setting>
          </dl>
        );
      }}
    </Loaded>
  );
}

function Members({ jobs, ...props }: GroupProps & { jobs: readonly Job[] }): VNode {
  return (
    <>
      <Subheading title="Members">
        <Edit {...props} label="Choose members" wide>
          {(editor) => <MembersEditor {...editor} />}
        </Edit>
      </Subheading>
      <Loaded live={useMembers(props.group)}>
        {(members) =>
          members.length > 0 ? (
            <MemberTable members={members} jobs={jobs} />
          ) : (
            <Empty title="No members yet">Mesh nodes, direct devices and RDFM devices can all join.</Empty>
          )
        }
      </Loaded>
    </>
  );
}

function Heading(props: GroupProps): VNode {
  const { id } = props.group;
  const name = groupName(props.group);
  const confirm = {
    question: `Delete ${name}?`,
    consequence:
      'Its open jobs are canceled. Its devices and packages are kept, and a device that is in another group too then follows that one.',
    yes: 'Delete the group',
  };
  const remove = (): Promise<void> => deleteGroup(id).then(() => location.assign('#/groups'));
  return (
    <PageHeading title={<bdi>{name}</bdi>}>
      <Edit {...props} label="Rename">
        {({ done }) => (
          <Form submit="Save" run={(values) => send('PATCH', `v1/groups/${id}`, values).then(done)}>
            <NameField name={name} />
          </Form>
        )}
      </Edit>
      {useMayWrite() && (
        <Action confirm={confirm} run={remove}>
          Delete
        </Action>
      )}
    </PageHeading>
  );
}

export function GroupView({ id }: { id: number }): VNode {
  const live = useGroup(id);
  const jobs = useGroupJobs(id);
  const waiting = jobs.value?.findLast(({ state }) => state === 'awaiting-approval' || state === 'staged');
  return (
    <Loaded live={live}>
      {(group) => (
        <>
          <Heading group={group} reload={live.reload} />
          {waiting && (
            <Banner tone="ready" title={`${jobName(waiting)} waits for a person.`}>
              <a href={jobLink(waiting.id)}>Open it</a>
            </Banner>
          )}
          <Settings group={group} reload={live.reload} />
          <Members jobs={jobs.value ?? []} group={group} reload={live.reload} />
          <h2>Jobs of its policy</h2>
          <Loaded live={jobs}>
            {(made) =>
              made.length > 0 ? (
                <JobTable label="Jobs of its policy" jobs={made} />
              ) : (
                <p class="muted">
                  None so far. One is made within seconds when a mesh node or a direct device is due.
                </p>
              )
            }
          </Loaded>
          {jobs.value?.length === mostGroupJobs && <p class="muted">These are the latest {mostGroupJobs}.</p>}
        </>
      )}
    </Loaded>
  );
}

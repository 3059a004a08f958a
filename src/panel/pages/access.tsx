import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AuditEntry } from '../../fleet/audit.js';
import type { IssuedToken, Token } from '../../fleet/tokens.js';
import { getList, post, remove } from '../api/http.js';
import { useLive } from '../api/live.js';
import { useSession } from '../api/session.js';
import { Action } from '../views/action.js';
import { DialogButton } from '../views/dialog-button.js';
import { Field, Form } from '../views/form.js';
import { Secret } from '../views/secret.js';
import { Loaded, PageHeading } from '../views/section.js';
import { type Column, Table } from '../views/table.js';
import { Time } from '../views/time.js';

const mostAuditEntries = 1000;

const auditColumns: Column<AuditEntry>[] = [
  { title: 'Action', class: 'lead', value: ({ action }) => action.replace(/[A-Z]/g, ' $&').toLowerCase() },
  { title: 'Who', value: ({ actor }) => actor },
  { title: 'When', class: 'when', value: ({ at }) => at, cell: ({ at }) => <Time at={at} /> },
  {
    title: 'Detail',
    class: 'prose mono',
    value: ({ detail }) =>
      Object.entries(detail)
        .map(([name, fact]) => `${name}=${fact}`)
        .join(' '),
  },
];

function NewToken({ onMade }: { onMade(): void }): VNode {
  const [secret, setSecret] = useState<string | null>(null);
  const { shell } = useSession();
  const make = async ({ name, grant }: Record<string, string>): Promise<void> => {
    const asked = { name, access: grant === 'read' ? 'read' : 'write', shell: grant === 'shell' };
    setSecret((await post<IssuedToken>('v1/tokens', asked)).token);
    onMade();
  };
  return secret ? (
    <Secret
      values={{ Token: secret, 'Login link': `${location.origin}${location.pathname}#token=${secret}` }}
    />
  ) : (
    <Form submit="Make the token" run={make}>
      <Field label="Name" hint="Stands in the audit log for whoever uses it.">
        <input name="name" required />
      </Field>
      <Field label="It may">
        <select name="grant">
          <option value="read">Only read, as a wall display does</option>
          <option value="write">Read and write</option>
          {shell && <option value="shell">Read, write and use the device shell</option>}
        </select>
      </Field>
    </Form>
  );
}

export function AccessPage(): VNode {
  const live = useLive('access', {
    load: () => Promise.all([getList<Token>('v1/tokens'), getList<AuditEntry>('v1/audit', mostAuditEntries)]),
  });
  const standing = ({ id, name, revokedAt }: Token): VNode => {
    const confirm = {
      question: `Revoke ${name}?`,
      consequence: 'Whoever uses this token is shut out at once.',
      yes: 'Revoke the token',
    };
    return revokedAt ? (
      <span class="muted">revoked</span>
    ) : (
      <Action class="quiet" confirm={confirm} run={() => remove(`v1/tokens/${id}`).then(live.reload)}>
        Revoke
      </Action>
    );
  };
  const tokenColumns: Column<Token>[] = [
    { title: 'Name', class: 'lead', value: ({ name }) => name },
    { title: 'Access', value: ({ access, shell }) => (shell ? `${access}, shell` : access) },
    {
      title: 'Made',
      class: 'when',
      value: ({ createdAt }) => createdAt,
      cell: ({ createdAt }) => <Time at={createdAt} />,
    },
    { title: '', class: 'state', cell: standing },
  ];
  return (
    <>
      <PageHeading title="Access">
        <DialogButton label="New token">{() => <NewToken onMade={live.reload} />}</DialogButton>
      </PageHeading>
      <Loaded live={live}>
        {([tokens, audit]) => (
          <>
            <div class="card">
              <Table label="Tokens" rows={tokens} columns={tokenColumns} keyOf={({ id }) => id} />
            </div>
            <h2>Audit log</h2>
            <div class="card">
              <Table label="Audit log" rows={audit} columns={auditColumns} keyOf={({ id }) => id} />
            </div>
            {audit.length === mostAuditEntries && (
              <p class="muted">These are the latest {mostAuditEntries} entries.</p>
            )}
          </>
        )}
      </Loaded>
    </>
  );
}

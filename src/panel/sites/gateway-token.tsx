import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { IssuedToken } from '../../fleet/tokens.js';
import { post } from '../api/http.js';
import { DialogButton } from '../views/dialog-button.js';
import { Field, Form } from '../views/form.js';
import { Secret } from '../views/secret.js';

interface GatewayTokenProps {
  site?: string;
  onMade(): void;
}

function TokenForm({ site, onMade }: GatewayTokenProps): VNode {
  const [secret, setSecret] = useState<string | null>(null);
  const make = async ({ name }: Record<string, string>): Promise<void> => {
    setSecret((await post<IssuedToken>('v1/tokens', { name, access: 'gateway' })).token);
    onMade();
  };
  if (!secret) {
    return (
      <Form submit="Make the token" run={make}>
        <Field
          label="Site"
          hint="The token opens only this site's jobs. To replace one, first revoke it under Access."
        >
          <input name="name" required maxLength={64} defaultValue={site} autocapitalize="off" />
        </Field>
      </Form>
    );
  }
  const config = { server: new URL('.', location.href).href, gateway: { token_file: 'gateway.token' } };
  return (
    <>
      <Secret values={{ Token: secret }} />
      <p>
        At the site, save it as <code>gateway.token</code> and the text below as <code>config.json</code>,
        with the service's address as it is seen from there. Then run <code>meshdfu agent</code>.
      </p>
      <pre class="sample">{JSON.stringify(config, null, 2)}</pre>
    </>
  );
}

export function GatewayToken(props: GatewayTokenProps): VNode {
  return <DialogButton label="New gateway token">{() => <TokenForm {...props} />}</DialogButton>;
}

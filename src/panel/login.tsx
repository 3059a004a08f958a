import type { VNode } from 'preact';
import type { ApiError } from './api/http.js';
import { saveToken } from './api/token.js';
import { Problem } from './views/banner.js';
import { Field, Form } from './views/form.js';

const newTokenHint = '"meshdfu token create" makes a new one.';

export function Login({ error, enter }: { error?: ApiError; enter(): Promise<void> }): VNode {
  const logIn = ({ token = '' }: Record<string, string>): Promise<void> => {
    saveToken(token);
    return enter();
  };
  return (
    <main class="login card padded">
      <h1 class="brand">meshdfu</h1>
      <Problem
        error={
          error?.status === 401 ? { code: error.code, message: error.message, hint: newTokenHint } : error
        }
      />
      <Form submit="Log in" run={logIn}>
        <Field label="Token" hint="Or the whole login link, which the service printed at its first start.">
          <input name="token" type="password" autocomplete="current-password" required autofocus />
        </Field>
      </Form>
    </main>
  );
}

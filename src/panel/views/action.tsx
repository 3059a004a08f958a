import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ApiError } from '../api/http.js';
import { Problem } from './banner.js';
import { Dialog } from './dialog.js';

export interface Attempt {
  busy: boolean;
  error?: ApiError;
  /** Does nothing while the last attempt is under way. */
  attempt(work: () => Promise<unknown>): Promise<void>;
}

export function useAttempt(): Attempt {
  const [state, setState] = useState<Omit<Attempt, 'attempt'>>({ busy: false });
  const attempt: Attempt['attempt'] = async (work) => {
    if (state.busy) return;
    setState({ busy: true });
    try {
      await work();
      setState({ busy: false });
    } catch (error) {
      setState({ busy: false, error: error as ApiError });
    }
  };
  return { ...state, attempt };
}

interface ActionProps {
  run(): Promise<unknown>;
  class?: string;
  /** Asked first. `yes` labels the button that goes ahead. */
  confirm?: { question: string; consequence: string; yes: string; details?: VNode };
  children: ComponentChildren;
}

/** A button that asks the service for something, and shows a refusal beside itself. */
export function Action({ run, confirm, children, class: style }: ActionProps): VNode {
  const { busy, error, attempt } = useAttempt();
  const [asking, setAsking] = useState(false);
  const goAhead = (): Promise<void> => {
    setAsking(false);
    return attempt(run);
  };
  const press = ({ detail: clicks }: MouseEvent): void => {
    // By the second click of two, another row's button may have moved under the pointer.
    if (clicks > 1) return;
    if (confirm) setAsking(true);
    else void goAhead();
  };
  return (
    <>
      <button type="button" class={style} aria-busy={busy} onClick={press}>
        {children}
      </button>
      <Problem error={error} />
      {asking && confirm && (
        <Dialog title={confirm.question} onClose={() => setAsking(false)}>
          <p>{confirm.consequence}</p>
          {confirm.details}
          <div class="row">
            <button type="button" class="danger" onClick={goAhead}>
              {confirm.yes}
            </button>
            <button type="button" onClick={() => setAsking(false)}>
              Go back
            </button>
          </div>
        </Dialog>
      )}
    </>
  );
}

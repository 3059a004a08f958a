import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Device } from '../../fleet/model.js';
import { type ApiError, post } from '../api/http.js';
import { useLinkedDevices } from '../api/inventory.js';
import { Action } from '../views/action.js';
import { Field, Form } from '../views/form.js';
import { Empty, Loaded, PageHeading } from '../views/section.js';

const keptExchanges = 200;
const needsForce = 'dangerous-command';

interface Exchange {
  device: Device;
  command: string;
  output: string;
  /** The command's own, or the code of the service's refusal. */
  status: number | string;
}

function Terminal({ devices }: { devices: readonly Device[] }): VNode {
  const [chosen, setChosen] = useState(0);
  const [exchanges, setExchanges] = useState<Exchange[]>([]);
  const log = useRef<HTMLDivElement>(null);
  const recalled = useRef(0);
  const device = devices.find(({ id }) => id === chosen) ?? (devices[0] as Device);
  const last = exchanges.at(-1);
  useEffect(() => log.current?.scrollTo(0, log.current.scrollHeight), [exchanges]);

  const send = async (device: Device, command: string, force = false): Promise<void> => {
    const answer = await post<Pick<Exchange, 'output' | 'status'>>(`v1/devices/${device.id}/shell`, {
      command,
      force,
    }).catch(({ code, message, hint }: ApiError) => ({
      status: code,
      output: code === needsForce ? message : `${message} ${hint}`,
    }));
    recalled.current = 0;
    setExchanges((earlier) => [...earlier.slice(1 - keptExchanges), { device, command, ...answer }]);
  };
  const recall = (event: KeyboardEvent): void => {
    const step = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    recalled.current = Math.max(0, Math.min(exchanges.length, recalled.current + step));
    (event.target as HTMLInputElement).value = exchanges[exchanges.length - recalled.current]?.command ?? '';
  };
  return (
    <div class="card padded">
      <Field label="Device">
        <select value={device.id} onChange={(event) => setChosen(Number(event.currentTarget.value))}>
          {devices.map(({ id, name }) => (
            <option key={id} value={id}>
              {name}
            </option>
          ))}
        </select>
      </Field>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard must be able to scroll it */}
      <div ref={log} class="terminal" role="log" tabIndex={0}>
        {exchanges.map(({ device, command, output, status }, index) => (
          <pre key={index}>
            <strong>{`${device.name}> ${command}`}</strong>
            {`\n${output}`.trimEnd()}
            {status !== 0 && <em>{`\nFailed: ${status}`}</em>}
          </pre>
        ))}
        {!last && <p class="muted">Commands go to the device's own shell, and into the audit log.</p>}
      </div>
      {last?.status === needsForce && (
        <Action class="danger" run={() => send(last.device, last.command, true)}>
          Send it all the same
        </Action>
      )}
      <Form class="row prompt" submit="Send" run={({ command = '' }) => send(device, command)}>
        <input
          name="command"
          aria-label="Command"
          placeholder="mesh models dfd get"
          required
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
          onKeyDown={recall}
        />
      </Form>
    </div>
  );
}

export function ConsolePage(): VNode {
  return (
    <>
      <PageHeading title="Console" />
      <Loaded live={useLinkedDevices()}>
        {(linked) => {
          const devices = linked.filter(({ site }) => site === null);
          return devices.length > 0 ? (
            <Terminal devices={devices} />
          ) : (
            <Empty title="No device to talk to">
              {linked.length > 0 && 'The console does not reach through a gateway. '}
              <a href="#/fleet">Add a distributor or a direct device</a>
            </Empty>
          );
        }}
      </Loaded>
    </>
  );
}

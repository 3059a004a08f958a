import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Device } from '../../fleet/model.js';
import { post } from '../api/http.js';
import { Dialog } from '../views/dialog.js';
import { Field, Form } from '../views/form.js';

export function AddDevice({ onAdded }: { onAdded(device: Device): void }): VNode {
  const [open, setOpen] = useState(false);
  const add = async (values: object): Promise<void> => {
    onAdded(await post('v1/devices', values));
    setOpen(false);
  };
  return (
    <>
      <button type="button" onClick={() => setOpen(true)}>
        Add a device
      </button>
      {open && (
        <Dialog title="Add a device" onClose={() => setOpen(false)}>
          <Form submit="Add" run={add}>
            <Field label="Kind">
              <select name="kind">
                <option value="distributor">Distributor: passes firmware on to mesh nodes</option>
                <option value="direct">Direct device: is updated itself</option>
              </select>
            </Field>
            <Field label="Name">
              <input name="name" required />
            </Field>
            <Field
              label="Connection"
              hint="As the service reaches it: serial:/dev/ttyACM0, udp:HOST:PORT or ble:NAME."
            >
              <input name="connection" required spellcheck={false} autocapitalize="off" />
            </Field>
          </Form>
        </Dialog>
      )}
    </>
  );
}

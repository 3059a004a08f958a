import type { VNode } from 'preact';
import type { Device } from '../../fleet/model.js';
import { post } from '../api/http.js';
import { useSites } from '../api/sites.js';
import { DialogButton } from '../views/dialog-button.js';
import { Field, Form } from '../views/form.js';

function SiteField({ site }: { site?: string }): VNode {
  const { value: sites = [] } = useSites();
  return (
    <>
      <Field label="Site" hint="Whose gateway has the radio. Leave it empty if the service itself does.">
        <input
          name="site"
          list="sites"
          defaultValue={site}
          maxLength={64}
          autocomplete="off"
          autocapitalize="off"
        />
      </Field>
      <datalist id="sites">
        {sites.map(({ name }) => (
          <option key={name} value={name} />
        ))}
      </datalist>
    </>
  );
}

export function AddDevice({ site, onAdded }: { site?: string; onAdded(device: Device): void }): VNode {
  const add = async (values: Record<string, string>): Promise<void> => {
    onAdded(await post('v1/devices', { ...values, site: values.site?.trim() || null }));
  };
  return (
    <DialogButton label="Add a device">
      {(close) => (
        <Form submit="Add" run={(values) => add(values).then(close)}>
          <Field label="Kind">
            <select name="kind">
              <option value="distributor">Distributor: passes firmware on to mesh nodes</option>
              <option value="direct">Direct device: is updated itself</option>
            </select>
          </Field>
          <Field label="Name">
            <input name="name" required />
          </Field>
          <SiteField site={site} />
          <Field
            label="Connection"
            hint="As the service or the gateway reaches it: serial:/dev/ttyACM0, udp:HOST:PORT or ble:NAME."
          >
            <input name="connection" required spellcheck={false} autocapitalize="off" />
          </Field>
        </Form>
      )}
    </DialogButton>
  );
}

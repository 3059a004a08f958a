import type { TargetedEvent, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { deviceTypeKey, versionKey } from '../../fleet/groups/offer.js';
import { stabilityKey } from '../../fleet/groups/policy.js';
import { stabilityNames } from '../groups/wording.js';
import { Field } from '../views/form.js';
import { FirmwareDrop } from './package-facts.js';

/** An upload with the metadata that policies go by. */
export function LabelledUpload({ onUploaded }: { onUploaded(id: number): void }): VNode {
  const [metadata, setMetadata] = useState<Record<string, string>>({});
  const bound = (key: string): object => ({
    value: metadata[key] ?? '',
    onInput: ({ currentTarget }: TargetedEvent<HTMLInputElement>) =>
      setMetadata({ ...metadata, [key]: currentTarget.value }),
  });
  const finish = (id: number): void => {
    setMetadata({});
    onUploaded(id);
  };
  return (
    <>
      <details>
        <summary>Label the next file, for RDFM devices and release channels</summary>
        <div class="fields narrow">
          <Field label="Device type" hint="An RDFM device is offered only packages of its type.">
            <input {...bound(deviceTypeKey)} autocapitalize="off" />
          </Field>
          <Field label="Version" hint="Empty: that of its image.">
            <input {...bound(versionKey)} autocapitalize="off" />
          </Field>
          <Field label="Stability">
            <select {...bound(stabilityKey)}>
              <option value="">By its version</option>
              {Object.keys(stabilityNames).map((stability) => (
                <option key={stability}>{stability}</option>
              ))}
            </select>
          </Field>
        </div>
      </details>
      <FirmwareDrop metadata={metadata} onUploaded={finish} />
    </>
  );
}

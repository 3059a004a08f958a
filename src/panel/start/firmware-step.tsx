import type { VNode } from 'preact';
import type { FirmwareReport } from '../../firmware/report.js';
import type { Package } from '../../fleet/model.js';
import type { Live } from '../api/live.js';
import { FirmwareDrop, PackageFacts } from '../fleet/package-facts.js';
import { Field } from '../views/form.js';
import { Loaded, Section } from '../views/section.js';
import type { DraftProps } from './draft.js';
import { Inputs } from './inputs.js';
import { imageChoice, meshChoices } from './options.js';

/** Choices that were made for one file must not carry over to the next. */
const noChoices = Object.fromEntries(
  ['image', ...meshChoices.map(({ name }) => name)].map((name) => [name, '']),
);

function Choices({
  firmware,
  forMesh,
  ...props
}: DraftProps & { firmware: FirmwareReport; forMesh: boolean }): VNode {
  const called = meshChoices.filter(({ calledFor }) => firmware.findings.some(calledFor));
  return (
    <>
      {firmware.images.length > 1 && (
        <Field label={imageChoice.label}>
          <select
            value={props.draft.image ?? ''}
            onChange={(event) => props.set({ image: event.currentTarget.value })}
          >
            <option value="">{forMesh ? 'Choose one' : 'All of them'}</option>
            {firmware.images.map(({ name }) => (
              <option key={name}>{name}</option>
            ))}
          </select>
        </Field>
      )}
      {forMesh && (
        <>
          <Inputs {...props} options={called} />
          <details>
            <summary>Other firmware choices</summary>
            <Inputs {...props} options={meshChoices.filter((choice) => !called.includes(choice))} />
          </details>
        </>
      )}
    </>
  );
}

interface FirmwareStepProps extends DraftProps {
  packages: Live<Package[]>;
  stored: Package | undefined;
  forMesh: boolean;
}

export function FirmwareStep({ packages, stored, ...props }: FirmwareStepProps): VNode {
  const choose = (id: string): void => props.set({ ...noChoices, package: id });
  const chooseUploaded = (id: number): void => {
    choose(String(id));
    packages.reload();
  };
  return (
    <Section title="1. Firmware">
      <FirmwareDrop onUploaded={chooseUploaded} />
      <Loaded live={packages}>
        {(all) =>
          all.length > 0 && (
            <Field label="Package">
              <select value={stored?.id ?? ''} onChange={(event) => choose(event.currentTarget.value)}>
                <option value="">Choose one that was uploaded earlier</option>
                {all.map(({ id, fileName, version }) => (
                  <option key={id} value={id}>
                    {fileName} ({version ?? 'no version'})
                  </option>
                ))}
              </select>
            </Field>
          )
        }
      </Loaded>
      {stored && <PackageFacts stored={stored} />}
      {stored?.firmware && <Choices {...props} firmware={stored.firmware} />}
    </Section>
  );
}

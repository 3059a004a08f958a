// The composition that a user gives for a bare image: typed by hand, or an earlier ble_mesh_metadata.json.
import { z } from 'zod';
import { MeshDfuError } from '../errors.js';
import { decodeJson } from '../text-file.js';
import { type CompositionData, compositionData } from './archive-json.js';
import type { Composition } from './composition.js';
import { listUpTo, u16, u32, validator } from './json-fields.js';
import { detectVendorModelOrder, readComposition } from './vendor-model-order.js';

const hint =
  'Give {"cid", "pid", "vid", "crpl", "features", "elements": [{"location", "sig_models", "vendor_models"}]}, ' +
  'with each vendor model as {"company_id", "model_id"} and numbers as 89 or "0x0059".';

const vendorModel = z.union([z.object({ company_id: u16, model_id: u16 }), u32]);

// Strict, because a misspelled list would give a wrong hash, and with that nodes leave the network.
const element = z.strictObject({
  location: u16,
  sig_models: listUpTo(0xff, z.array(u16)),
  vendor_models: listUpTo(0xff, z.array(vendorModel)).default([]),
});
const typedComposition = compositionData.extend({ elements: listUpTo(0xff, z.array(element).min(1)) });

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

function withPlainKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withPlainKeys);
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [key.trim().toLowerCase(), withPlainKeys(inner)]),
  );
}

export function parseCompositionFile(bytes: Uint8Array, name: string): Composition {
  const entries = [withPlainKeys(decodeJson(bytes, name, hint))].flat();
  if (entries.length > 1) {
    const message = `${name} describes ${entries.length} compositions.`;
    throw new MeshDfuError('input', 'several-compositions', message, "Keep only the nodes' own in the file.");
  }
  const entry = isRecord(entries[0]) ? entries[0] : {};
  const typed = validator('composition-malformed')(
    typedComposition,
    entry.composition_data ?? entry,
    name,
    hint,
  );
  const withModels = (
    change: (model: z.infer<typeof element>['vendor_models'][number]) => number[],
  ): CompositionData => ({
    ...typed,
    elements: typed.elements.map((one) => ({ ...one, vendor_models: one.vendor_models.flatMap(change) })),
  });

  const numbered = withModels((model) => (typeof model === 'number' ? [model] : []));
  const order = numbered.elements.some((one) => one.vendor_models.length > 0)
    ? detectVendorModelOrder(
        numbered,
        typeof entry.composition_hash === 'string' && /^\s*0x/i.test(entry.composition_hash),
      )
    : 'company-low';
  if (!order) {
    const message = `${name} gives vendor models as single numbers that do not show which half is the company.`;
    throw new MeshDfuError('input', 'vendor-model-ambiguous', message, hint);
  }
  const packed = (company: number, model: number): number =>
    order === 'company-high' ? company * 0x1_0000 + model : model * 0x1_0000 + company;
  return readComposition(
    withModels((model) => [typeof model === 'number' ? model : packed(model.company_id, model.model_id)]),
    order,
  );
}

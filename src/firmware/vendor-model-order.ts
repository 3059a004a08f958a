// The archive holds each vendor model as one 32-bit number, and its hash is taken over that number in
// little-endian form. That is right from SDK 3.1, which has the company id in the low half. SDK 2.6 to
// 3.0 have it in the high half, so their hash is not the one that a node computes.
import type { CompositionData } from './archive-json.js';
import type { Composition, VendorModel } from './composition.js';
import { nordicCompanyId } from './fwid.js';

export type VendorModelOrder = 'company-high' | 'company-low';

function splitModel(number: number, order: VendorModelOrder): VendorModel {
  const [high, low] = [number >>> 16, number & 0xffff];
  return order === 'company-high' ? { companyId: high, modelId: low } : { companyId: low, modelId: high };
}

export function readComposition(
  { elements, ...identity }: CompositionData,
  order: VendorModelOrder,
): Composition {
  return {
    ...identity,
    elements: elements.map((element) => ({
      location: element.location,
      sigModels: element.sig_models,
      vendorModels: element.vendor_models.map((number) => splitModel(number, order)),
    })),
  };
}

/**
 * The archive does not name its SDK, so this looks for the product's or Nordic's company id in either
 * half. Undefined when the signs are missing or point both ways.
 */
export function detectVendorModelOrder(
  data: CompositionData,
  beforeSdk3: boolean,
): VendorModelOrder | undefined {
  const numbers = data.elements.flatMap((element) => element.vendor_models);
  const isKnown = (companyId: number): boolean => companyId === data.cid || companyId === nordicCompanyId;
  const showsCompany = (order: VendorModelOrder): boolean =>
    numbers.some((number) => {
      const { companyId, modelId } = splitModel(number, order);
      return isKnown(companyId) && !isKnown(modelId);
    });
  const high = beforeSdk3 || showsCompany('company-high');
  if (high === showsCompany('company-low')) return undefined;
  return high ? 'company-high' : 'company-low';
}

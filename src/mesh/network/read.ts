import { MeshDfuError } from '../../errors.js';
import type { Finding } from '../../firmware/finding.js';
import { decodeUnicode, formatLimit, readUserFile, textEncodingOf } from '../../text-file.js';
import { parseCsvList } from './csv-list.js';
import { parseExport } from './export.js';
import { networkLimits } from './limits.js';
import type { MeshNetwork } from './network.js';

const noUpdatableNodes: Finding = {
  code: 'no-updatable-nodes',
  severity: 'warning',
  message: 'The file has no updatable nodes. A node needs the Firmware Update Server model (0x1402).',
};

/** Also true of an export that has lost its beginning: the CSV reader quotes cells, and must not get it. */
function looksLikeJson(text: string): boolean {
  return (
    /^\s*(\{|\[\s*[[\]{"])/.test(text) ||
    /(?<!")"(\w*[kK]eys?|meshUUID|unicastAddress|modelId)"\s*:/.test(text)
  );
}

function parseText(bytes: Uint8Array, fileName: string): MeshNetwork {
  // Lenient, so that a CSV in a code page is refused only for a cell that matters, and by its line.
  const text = new TextDecoder(textEncodingOf(bytes)).decode(bytes);
  if (looksLikeJson(text))
    return parseExport(text.includes('\ufffd') ? decodeUnicode(bytes, fileName) : text, fileName);
  if (text.trim() === '') {
    throw new MeshDfuError('input', 'not-a-network', `${fileName} is empty.`, 'Export or save it again.');
  }
  if (text.includes('\0')) {
    const hint = 'Give the nRF Mesh app\'s export, or save the spreadsheet as "CSV UTF-8".';
    throw new MeshDfuError('input', 'not-text', `${fileName} is not a text file.`, hint);
  }
  return parseCsvList(text, fileName);
}

/** Reads a network export or a CSV, told apart by content. Keys reach neither the result nor an error. */
export function parseNetwork(bytes: Uint8Array, fileName: string): MeshNetwork {
  if (bytes.length > networkLimits.fileSize) {
    const message = `${fileName} has ${bytes.length} bytes; the limit is ${formatLimit(networkLimits.fileSize)}.`;
    throw new MeshDfuError('input', 'file-too-large', message, 'Check that this is the right file.');
  }
  const network = parseText(bytes, fileName);
  return network.nodes.length > 0
    ? network
    : { ...network, findings: [noUpdatableNodes, ...network.findings] };
}

export async function readNetwork(path: string): Promise<MeshNetwork> {
  return parseNetwork(await readUserFile(path, 'network file', networkLimits.fileSize), path);
}

import { z } from 'zod';
import { MeshDfuError, messageOf } from '../../errors.js';
import { networkLimits } from './limits.js';
import { withoutKeys } from './secrets.js';

// Keys end here: the schemas pass on only the fields that they name, and no error quotes the file.

const hexDigits = (pattern: RegExp): z.ZodType<number, string> =>
  z
    .string()
    .regex(pattern)
    .transform((digits) => Number.parseInt(digits, 16));

/** Early Android exports have numbers where later ones have hex, and the reverse. */
const word = z.union([z.int().min(0).max(0xffff), hexDigits(/^(0x)?[0-9a-f]{1,4}$/i)]);
const uuid = z.string().transform((text) => text.replaceAll('-', '').toLowerCase());
const name = z
  .string()
  .nullish()
  .transform((text) => withoutKeys(text ?? '').trim() || undefined);
const virtualLabel = z
  .string()
  .regex(/^[0-9a-f-]{32,36}$/i)
  .transform(() => 'virtual' as const);
const destination = z.union([word, virtualLabel]);
const flag = z.boolean().nullish();

function listOf<Item>(item: z.ZodType<Item>): z.ZodType<Item[]> {
  return z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
}

const modelSchema = z.object({
  // Stays text, as vendor model 00001402 is not the SIG's 1402.
  modelId: z
    .string()
    .regex(/^([0-9a-f]{4}){1,2}$/i)
    .toLowerCase(),
  bind: listOf(word),
  subscribe: listOf(destination),
});

const nodeSchema = z.object({
  UUID: uuid.nullish(),
  name,
  unicastAddress: word,
  cid: word.nullish(),
  pid: word.nullish(),
  crpl: word.nullish(),
  excluded: flag,
  blacklisted: flag,
  features: z.object({ lowPower: word.nullish() }).nullish(),
  elements: listOf(z.object({ index: word.nullish(), models: listOf(modelSchema) })),
});

const groupSchema = z.object({ name, address: destination });
const provisionerSchema = z.object({ UUID: uuid.nullish() });

const outlineSchema = z.object({
  meshName: name,
  partial: flag,
  nodes: z.array(z.unknown()),
  groups: listOf(z.unknown()),
  provisioners: listOf(z.unknown()),
});

export type ExportedModel = z.output<typeof modelSchema>;
export type ExportedNode = z.output<typeof nodeSchema>;

export interface ExportDocument {
  name?: string;
  partial: boolean;
  nodes: ExportedNode[];
  groups: z.output<typeof groupSchema>[];
  provisioners: z.output<typeof provisionerSchema>[];
}

export function malformedExport(fileName: string, fault: string): MeshDfuError {
  const hint = 'Export the network from the nRF Mesh app again, and do not edit the file.';
  return new MeshDfuError(
    'input',
    'network-malformed',
    `${fileName} is a damaged network export: ${fault}.`,
    hint,
  );
}

function parseJson(text: string, fileName: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // The parser's message quotes the text around the fault, so only the position is kept.
    const position = / at position (\d+)( \(line \d+ column \d+\))?$/.exec(messageOf(error))?.[1];
    const line = position && text.slice(0, Number(position)).split('\n').length;
    throw malformedExport(fileName, line ? `the JSON breaks on line ${line}` : 'it is not valid JSON');
  }
}

function fieldOf(value: unknown, field: string): unknown {
  return (value as Record<string, unknown> | null | undefined)?.[field];
}

export function readExportDocument(text: string, fileName: string): ExportDocument {
  const json = parseJson(text, fileName);
  const root = fieldOf(json, 'meshNetwork') ?? json;
  const marks = ['meshUUID', 'meshName', 'netKeys', 'provisioners'].map((field) => fieldOf(root, field));
  if (![...marks, fieldOf(fieldOf(fieldOf(root, 'nodes'), '0'), 'unicastAddress')].some(Boolean)) {
    const hint = "Give the file that the nRF Mesh app's Export writes, or a CSV with an address column.";
    throw new MeshDfuError('input', 'not-a-network', `${fileName} is JSON, but not a network export.`, hint);
  }

  const check = <Value>(schema: z.ZodType<Value>, value: unknown, place: PropertyKey[]): Value => {
    const { success, data, error } = schema.safeParse(value);
    if (success) return data;
    const path = z.core.toDotPath([...place, ...(error.issues[0]?.path ?? [])]);
    throw malformedExport(fileName, `${path} is missing or has the wrong form`);
  };
  const outline = check(outlineSchema, root, []);
  if (outline.nodes.length > networkLimits.nodes) {
    throw malformedExport(
      fileName,
      `it has ${outline.nodes.length} nodes, and a network holds ${networkLimits.nodes}`,
    );
  }
  // One at a time, so that the first fault ends the work.
  return {
    name: outline.meshName,
    partial: outline.partial ?? false,
    nodes: outline.nodes.map((node, at) => check(nodeSchema, node, ['nodes', at])),
    groups: outline.groups.map((group, at) => check(groupSchema, group, ['groups', at])),
    provisioners: outline.provisioners.map((one, at) => check(provisionerSchema, one, ['provisioners', at])),
  };
}

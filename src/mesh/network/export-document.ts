import { z } from 'zod';
import { MeshDfuError } from '../../errors.js';
import { checkJsonSize, lineOfJsonFault } from '../../text-file.js';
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
  .max(networkLimits.nameLength)
  .nullish()
  .transform((text) => withoutKeys(text ?? '').trim() || undefined);
const virtualLabel = z
  .string()
  .regex(/^[0-9a-f-]{32,36}$/i)
  .transform(() => 'virtual' as const);
const destination = z.union([word, virtualLabel]);
const flag = z.boolean().nullish();

/** Reads one item at a time, so that the first fault ends the work. */
function listOf<Item>(item: z.ZodType<Item>): z.ZodType<Item[]> {
  return z
    .array(z.unknown())
    .nullish()
    .transform((values, context) => {
      const items: Item[] = [];
      for (const value of values ?? []) {
        const { success, data, error } = item.safeParse(value);
        if (!success) {
          context.addIssue({ code: 'custom', path: [items.length, ...(error.issues[0]?.path ?? [])] });
          return z.NEVER;
        }
        items.push(data);
      }
      return items;
    });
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
  groups: listOf(groupSchema),
  provisioners: listOf(provisionerSchema),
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

const exportAgain = 'Export the network from the nRF Mesh app again, and do not edit the file.';

export function malformedExport(fileName: string, fault: string): MeshDfuError {
  return new MeshDfuError(
    'input',
    'network-malformed',
    `${fileName} is a damaged network export: ${fault}.`,
    exportAgain,
  );
}

function parseJson(text: string, fileName: string): unknown {
  checkJsonSize(text, fileName, exportAgain, networkLimits.jsonValues);
  try {
    return JSON.parse(text);
  } catch (error) {
    // The parser's message quotes the text around the fault, so only the position is kept.
    const line = lineOfJsonFault(text, error);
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
  return {
    name: outline.meshName,
    partial: outline.partial ?? false,
    nodes: check(listOf(nodeSchema), outline.nodes, ['nodes']),
    groups: outline.groups,
    provisioners: outline.provisioners,
  };
}

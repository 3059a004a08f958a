import type { ImageFile } from './image-file.js';
import { formatVersion, type Version } from './version.js';

/** A value that one part of a firmware states, beside the same value in the part that counts. */
export interface Claim {
  source: string;
  subject: string;
  stated: string;
  authority: string;
  actual: string;
}

/** Claims about an image. A stated size may count the padding or leave it out. */
export function imageClaims(
  source: string,
  { version, size }: { version?: Version; size?: number },
  { image, tail }: ImageFile,
): Claim[] {
  const claim = (subject: string, stated: string, actual: string): Claim[] => [
    { source, subject, stated, authority: 'the image', actual },
  ];
  const sizeInQuestion = size !== undefined && size !== image.bytes.length + tail.length;
  return [
    ...(version ? claim('version', formatVersion(version), formatVersion(image.version)) : []),
    ...(sizeInQuestion ? claim('size', String(size), String(image.bytes.length)) : []),
  ];
}

/** The false claims in words, with sources that agree named together. Undefined when all hold. */
export function describeContradictions(claims: Claim[]): string | undefined {
  const sourcesByStatement = new Map<string, string[]>();
  for (const { source, subject, stated, authority, actual } of claims) {
    if (stated === actual) continue;
    const statement = `the ${subject} is ${actual} in ${authority} but ${stated}`;
    sourcesByStatement.set(statement, [...(sourcesByStatement.get(statement) ?? []), source]);
  }
  const statements = [...sourcesByStatement].map(
    ([statement, sources]) => `${statement} in ${sources.join(', ')}`,
  );
  return statements.join('; ') || undefined;
}

/** How an image is cut into blocks, and each block into chunks. The last of each may be short. */
export interface BlobLayout {
  size: number;
  blockSize: number;
  chunkSize: number;
}

export type BlobMode = 'push' | 'pull';

/** What Nordic's samples negotiate: 4096-byte blocks, and chunks of 14 segments. */
export const sampleLayout = (size: number): BlobLayout => ({ size, blockSize: 4096, chunkSize: 161 });

export const blockCount = ({ size, blockSize }: BlobLayout): number => Math.ceil(size / blockSize);

export const blockLength = ({ size, blockSize }: BlobLayout, block: number): number =>
  Math.min(blockSize, size - block * blockSize);

export const chunkCount = (layout: BlobLayout, block: number): number =>
  Math.ceil(blockLength(layout, block) / layout.chunkSize);

export const chunkLength = (layout: BlobLayout, block: number, chunk: number): number =>
  Math.min(layout.chunkSize, blockLength(layout, block) - chunk * layout.chunkSize);

export const chunkOffset = ({ blockSize, chunkSize }: BlobLayout, block: number, chunk: number): number =>
  block * blockSize + chunk * chunkSize;

/** How long the client waits for the answers to one step. */
export const clientTimeoutMs = (timeoutBase: number, ttl: number): number =>
  10_000 * (timeoutBase + 2) + 100 * ttl;

/** How long a server waits for the client: always less than the client waits for another server. */
export const serverTimeoutMs = (timeoutBase: number): number => 10_000 * (timeoutBase + 1);

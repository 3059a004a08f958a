import type { BlobStatus, Effect, TargetPhase, UpdateStatus } from '../../../shell/protocol.js';
import type { BlobRequest } from '../../../state-machines/blob-transfer/server.js';

export interface UpdateStart {
  type: 'update-start';
  blobId: number;
  ttl: number;
  timeoutBase: number;
  imageIndex: number;
  metadata: Uint8Array;
}

export interface UpdateStatusMessage {
  type: 'update-status';
  status: UpdateStatus;
  phase: TargetPhase;
  /** Left out by an idle node. */
  update?: { blobId: number; effect: Effect };
}

export interface TransferStatus {
  type: 'transfer-status';
  status: BlobStatus;
  phase: 'waiting-for-block' | 'complete' | 'other';
}

export interface BlockStatus {
  type: 'block-status';
  status: BlobStatus;
  block: number;
  missing: readonly number[];
}

export type Request =
  | UpdateStart
  | BlobRequest
  | { type: 'update-get' | 'update-cancel' | 'update-apply' | 'information-get' | 'blob-information-get' }
  | { type: 'metadata-check'; imageIndex: number; metadata: Uint8Array };

export type Answer =
  | UpdateStatusMessage
  | TransferStatus
  | BlockStatus
  | { type: 'block-report'; missing: readonly number[] }
  | { type: 'information-status'; fwid: Uint8Array }
  | { type: 'metadata-status'; status: UpdateStatus; effect: Effect }
  | { type: 'blob-information-status' };

/** Mesh messages travel as values; only their length on the air is kept true. */
export type Message = Request | Answer;

function accessLength(message: Message): number {
  switch (message.type) {
    case 'CHUNK':
      return 3 + message.data.length;
    case 'update-start':
      return 14 + message.metadata.length;
    case 'metadata-check':
      return 3 + message.metadata.length;
    case 'information-status':
      return 6 + message.fwid.length;
    case 'update-status':
      return message.update ? 16 : 3;
    case 'TRANSFER_START':
      return 18;
    case 'transfer-status':
      return 20;
    case 'blob-information-status':
      return 15;
    default:
      return 10;
  }
}

/** 0 for a message that fits one network packet unsegmented. */
export function segmentCount(message: Message): number {
  const length = accessLength(message);
  return length <= 11 ? 0 : Math.ceil((length + 4) / 12);
}

export const isAnswer = (message: Message): message is Answer => /-(status|report)$/.test(message.type);

import type { ReplyMap } from '../reply-encoder.js';

export interface LogRecord {
  /** Microseconds. */
  ts: number;
  module: number;
  level: number;
  type: 'str' | 'cbor' | 'bin';
  msg: Uint8Array;
}

/** What the application has registered with its optional groups. */
export interface DeviceContents {
  /** The OS info command's answer for each format letter. */
  osInfo: Record<string, string>;
  tasks: Record<string, ReplyMap>;
  pools: Record<string, ReplyMap>;
  /** The counters of each statistics group, this long after a boot. */
  statistics(uptimeMs: number): Record<string, Record<string, number>>;
  /** The value that each setting has until another is saved. */
  settings: Record<string, Uint8Array>;
  /** The entries that each log starts with. */
  logs: Record<string, LogRecord[]>;
  tests: string[];
}

const task = (prio: number, tid: number, stkuse: number, stksiz: number): ReplyMap => ({
  prio,
  tid,
  state: 2,
  stkuse,
  stksiz,
  cswcnt: 0,
  runtime: 0,
  last_checkin: 0,
  next_checkin: 0,
});

export const demoContents: DeviceContents = {
  osInfo: {
    s: 'Zephyr',
    n: 'simulated',
    r: 'sim',
    v: '4.4.0',
    m: 'arm',
    p: 'cortex-m4',
    i: 'meshdfu_sim',
    o: 'Zephyr',
  },
  tasks: { main: task(0, 0, 212, 512), smp: task(3, 1, 390, 576), idle: task(15, 2, 14, 80) },
  pools: { msys_1: { blksiz: 292, nblks: 12, nfree: 10, min: 7 } },
  statistics: (uptimeMs) => ({ smp_svr_stats: { ticks: Math.floor(uptimeMs / 1000), errors: 0 } }),
  settings: { 'demo/name': Buffer.from('lamp') },
  logs: { log: [], reboot_log: [] },
  tests: ['flash_test', 'radio_test'],
};

import type { VNode } from 'preact';

export const iconPaths = {
  again: 'M13 8a5 5 0 1 1-1.6-3.7M12 1.8v3H9',
  check: 'm3.5 8.5 3 3 6-7',
  cross: 'm4.5 4.5 7 7m0-7-7 7',
  dash: 'M4.5 8h7',
  download: 'M8 3v9M4.5 8.8 8 12.3l3.5-3.5',
  hold: 'M6 4.5v7m4-7v7',
  notice: 'M8 3.5V9m0 3.3v.2',
  play: 'M5.5 3.5v9l7-4.5z',
  search: 'M7 3a4 4 0 1 0 0 8 4 4 0 0 0 0-8m3 7 3 3',
  wait: 'M3.5 8h.1m4.35 0h.1m4.35 0h.1',
} as const;

export type IconName = keyof typeof iconPaths;

/** Always beside words that say the same. */
export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={iconPaths[name]} />
    </svg>
  );
}

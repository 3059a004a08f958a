import type { MeshGroup } from './network.js';

/** Gathers groups from their declarations and their subscribers, in any order. */
export class GroupCollector {
  readonly #groups = new Map<number, { name?: string; reaches: Set<number> }>();

  declare(group: number, name: string | undefined): void {
    this.#entry(group).name ??= name;
  }

  subscribe(group: number, element: number): void {
    this.#entry(group).reaches.add(element);
  }

  list(): MeshGroup[] {
    return [...this.#groups]
      .map(([address, { name, reaches }]) => ({ address, name, reaches: [...reaches] }))
      .sort((left, right) => left.address - right.address);
  }

  #entry(group: number): { name?: string; reaches: Set<number> } {
    const entry = this.#groups.get(group) ?? { reaches: new Set<number>() };
    this.#groups.set(group, entry);
    return entry;
  }
}

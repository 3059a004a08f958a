import type { Page, PageQuery } from '../model.js';

export const pageLimits = { usual: 100, most: 1000 } as const;

/** `fetch` gets one more than the page holds, which shows whether another follows. */
export async function pageOf<Item>(
  { limit = pageLimits.usual }: PageQuery,
  fetch: (count: number) => Promise<Item[]>,
  positionOf: (item: Item) => number,
): Promise<Page<Item>> {
  const size = Math.min(limit, pageLimits.most);
  const found = await fetch(size + 1);
  const items = found.slice(0, size);
  return { items, next: found.length > size ? positionOf(items.at(-1) as Item) : null };
}

/** Every item, a page at a time. */
export async function* allPages<Item>(list: (query: PageQuery) => Promise<Page<Item>>): AsyncGenerator<Item> {
  for (let after: number | null | undefined; after !== null; ) {
    const page: Page<Item> = await list({ after, limit: pageLimits.most });
    yield* page.items;
    after = page.next;
  }
}

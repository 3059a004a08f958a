export const networkLimits = {
  fileSize: 64 * 2 ** 20,
  /** As many as there are unicast addresses. */
  nodes: 0x7fff,
  /** Enough for that many nodes of twenty models each. */
  jsonValues: 5_000_000,
  nameLength: 4096,
  csvSize: 8 * 2 ** 20,
  csvLines: 100_000,
  csvRowSize: 64 * 2 ** 10,
  /** How far to the right a title may stand. */
  csvColumns: 1000,
  /** How far down the header may stand. */
  csvTitleRows: 50,
} as const;

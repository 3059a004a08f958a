export const stockReplayListSize = 10;

/** The distributor empties the list up to 5 s after it is told to. */
export const replayListClearMs = 6000;

/** As a network export writes them, in lower case. */
export const modelIds = {
  blobServer: '1400',
  blobClient: '1401',
  updateServer: '1402',
  updateClient: '1403',
  distributionServer: '1404',
  /** From before the specification was adopted. */
  draftUpdateServer: 'bf44',
} as const;

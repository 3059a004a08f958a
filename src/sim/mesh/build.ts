import { sampleTransmitSettings, type TransmitSettings } from './radio.js';

/** The mesh settings that a distributor's firmware was built with. */
export interface DistributorBuild {
  maxReceivers: number;
  replayListSize: number;
  slotCount: number;
  maxFwidLength: number;
  maxMetadataLength: number;
  transmit: TransmitSettings;
  /** Whether `mesh test` is built in. */
  testCommands: boolean;
}

export const stockBuild: DistributorBuild = {
  maxReceivers: 8,
  replayListSize: 10,
  slotCount: 1,
  maxFwidLength: 16,
  maxMetadataLength: 32,
  transmit: sampleTransmitSettings,
  testCommands: true,
};

/** The settings that the manual recommends for large fleets. */
export const tunedBuild: DistributorBuild = {
  ...stockBuild,
  maxReceivers: 31,
  replayListSize: 64,
  transmit: { transmissions: 2, segmentIntervalMs: 20, groupPasses: 1 },
};

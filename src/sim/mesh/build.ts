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
  /** CONFIG_SHELL_HELP_ON_WRONG_ARGUMENT_COUNT. */
  helpsOnError: boolean;
  /** As in Zephyr from July to September 2026: it asks what a node runs without waiting for its restart. */
  confirmsEarly: boolean;
}

export const stockBuild: DistributorBuild = {
  maxReceivers: 8,
  replayListSize: 10,
  slotCount: 1,
  maxFwidLength: 16,
  maxMetadataLength: 32,
  transmit: sampleTransmitSettings,
  testCommands: true,
  helpsOnError: true,
  confirmsEarly: false,
};

/** The settings that the manual recommends for large fleets. */
export const tunedBuild: DistributorBuild = {
  ...stockBuild,
  maxReceivers: 31,
  replayListSize: 64,
  transmit: { transmissions: 2, segmentIntervalMs: 20, groupPasses: 1 },
};

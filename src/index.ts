export { type Exec, ShellError } from '../shell/exec.js';
export { MeshShell } from '../shell/mesh-shell.js';
export type { DistributionPhase, TargetPhase } from '../shell/protocol.js';
export type { Cause } from '../state-machines/causes.js';
export type { Verdict } from '../state-machines/verdicts.js';
export { type AgentOptions, type AgentResult, runAgent } from './agent/agent.js';
export { parseAgentConfig, readAgentConfig } from './agent/config/config.js';
export type { AgentConfig } from './agent/config/schema.js';
export { type Clock, systemClock } from './clock.js';
export { openFleet, openPackages, openPostgres, startService } from './deferred-exports.js';
export {
  type GroupEvent,
  type GroupMember,
  type GroupOptions,
  type GroupResult,
  updateGroup,
} from './direct/group.js';
export { type UpdateEvent, type UpdateOptions, type UpdateResult, updateDevice } from './direct/update.js';
export { type ErrorKind, type ErrorReport, MeshDfuError } from './errors.js';
export { createBundle, filterBundle, readBundle, reportBundle } from './firmware/bundle/bundle.js';
export type { Bundle, BundleFile } from './firmware/bundle/container.js';
export { type Composition, compositionHash } from './firmware/composition.js';
export type { Finding } from './firmware/finding.js';
export {
  type Firmware,
  type FirmwareImage,
  type FirmwareOptions,
  parseFirmware,
  readFirmware,
} from './firmware/firmware.js';
export { decodeFwid, encodeFwid } from './firmware/fwid.js';
export { type McubootImage, parseImage } from './firmware/image.js';
export { decodeMetadata, encodeMetadata, type MeshMetadata } from './firmware/mesh-metadata.js';
export { type FirmwareReport, reportFirmware } from './firmware/report.js';
export { compareVersions, formatVersion, parseVersion, type Version } from './firmware/version.js';
export type { Fleet, FleetOptions } from './fleet/fleet.js';
export type { Group } from './fleet/groups/groups.js';
export type { JobRequest } from './fleet/jobs/request.js';
export type { Device, EventFilter, FleetEvent, Job, JobNode, Package, Page } from './fleet/model.js';
export type { OutletOptions } from './fleet/outlets/outlets.js';
export type { OAuthOptions } from './http/rdfm/oauth.js';
export type { RdfmOptions } from './http/rdfm/routes.js';
export type { Logger } from './logger.js';
export {
  type ApplyOptions,
  applyDistribution,
  cancelDistribution,
  resumeDistribution,
  suspendDistribution,
} from './mesh/control.js';
export { type DoctorReport, doctor } from './mesh/doctor.js';
export type { NodeReport, PushEvent, TransferProgress } from './mesh/events.js';
export type { MeshGroup, MeshNetwork, MeshNode } from './mesh/network/network.js';
export { parseNetwork, readNetwork } from './mesh/network/read.js';
export { type Selection, selectNodes } from './mesh/network/select.js';
export { type Plan, type PlanInput, planRollout } from './mesh/plan.js';
export type { PlanReport } from './mesh/plan-report.js';
export { type ProbedNode, type ProbeOptions, probe } from './mesh/probe.js';
export { push } from './mesh/push.js';
export type { PushOptions, PushResult } from './mesh/push-options.js';
export { pushToSites, type Site, type SitesResult } from './mesh/sites.js';
export { type MeshStatus, meshStatus } from './mesh/status.js';
export type { Service, ServiceOptions } from './service.js';
export { generateArchive, generateImage } from './sim/generated-firmware.js';
export { type Simulation, type SimulationOptions, simulate } from './sim/simulate.js';
export { SmpClient, type SmpClientOptions } from './smp/client.js';
export { connect } from './smp/connection.js';
export { type BootloaderInfo, bootloaderInfo } from './smp/groups/bootloader.js';
export { downloadFile } from './smp/groups/fs.js';
export { uploadFile } from './smp/groups/fs-upload.js';
export { eraseSlot, type ImageSlot, listImages, setImageState, slotInfo } from './smp/groups/image.js';
export { echo, reset } from './smp/groups/os.js';
export { readSetting, saveSettings, writeSetting } from './smp/groups/settings.js';
export { execShell, type ShellResult } from './smp/groups/shell.js';
export { listStatistics, readStatistics } from './smp/groups/stat.js';
export { readOsInfo, readTasks } from './smp/groups/system.js';
export type { Exchange } from './smp/recording.js';
export { SmpError } from './smp/smp-error.js';
export type { Connector, Transport } from './smp/transport.js';
export { scanBle } from './smp/transports/ble.js';
export { listSerialPorts } from './smp/transports/serial.js';
export { type UploadOptions, uploadImage } from './smp/upload.js';

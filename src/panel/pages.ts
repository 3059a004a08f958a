import type { VNode } from 'preact';
import type { Session } from './api/session.js';
import { WaitingCount } from './fleet/waiting.js';
import { AccessPage } from './pages/access.js';
import { ApprovalsPage } from './pages/approvals.js';
import { ConsolePage } from './pages/console.js';
import { FleetPage } from './pages/fleet.js';
import { GroupsPage } from './pages/groups.js';
import { HistoryPage } from './pages/history.js';
import { JobsPage } from './pages/jobs.js';
import { PackagesPage } from './pages/packages.js';
import { SitesPage } from './pages/sites.js';
import { StartPage } from './pages/start.js';
import { WallPage } from './pages/wall.js';
import type { Route } from './route.js';

export interface PageEntry {
  /** What follows `#/`. */
  path: string;
  title: string;
  View(route: Route): VNode;
  /** The path of the page that stands for it in the menu. */
  under?: string;
  /** Goes after its title in the menu. */
  Mark?(): VNode | null;
  isFor?(session: Session): boolean;
}

const writers = ({ access }: Session): boolean => access === 'write';

/** In the order of the menu. */
export const pages: readonly PageEntry[] = [
  { path: 'jobs', title: 'Jobs', View: JobsPage },
  { path: 'start', title: 'New job', View: StartPage, isFor: writers },
  { path: 'fleet', title: 'Fleet', View: FleetPage, Mark: WaitingCount },
  { path: 'approvals', title: 'Approvals', View: ApprovalsPage, under: 'fleet' },
  { path: 'groups', title: 'Groups', View: GroupsPage },
  { path: 'sites', title: 'Sites', View: SitesPage },
  { path: 'packages', title: 'Packages', View: PackagesPage },
  { path: 'history', title: 'History', View: HistoryPage },
  { path: 'console', title: 'Console', View: ConsolePage, isFor: ({ shell }) => shell },
  { path: 'access', title: 'Access', View: AccessPage, isFor: writers },
  { path: 'wall', title: 'Wall', View: WallPage },
];

import type { VNode } from 'preact';
import type { Session } from './api/session.js';
import { AccessPage } from './pages/access.js';
import { ConsolePage } from './pages/console.js';
import { FleetPage } from './pages/fleet.js';
import { HistoryPage } from './pages/history.js';
import { JobsPage } from './pages/jobs.js';
import { PackagesPage } from './pages/packages.js';
import { StartPage } from './pages/start.js';
import { WallPage } from './pages/wall.js';
import type { Route } from './route.js';

export interface PageEntry {
  /** What follows `#/`. */
  path: string;
  title: string;
  View(route: Route): VNode;
  isFor?(session: Session): boolean;
}

const writers = ({ access }: Session): boolean => access === 'write';

/** In the order of the menu. */
export const pages: readonly PageEntry[] = [
  { path: 'jobs', title: 'Jobs', View: JobsPage },
  { path: 'start', title: 'New job', View: StartPage, isFor: writers },
  { path: 'fleet', title: 'Fleet', View: FleetPage },
  { path: 'packages', title: 'Packages', View: PackagesPage },
  { path: 'history', title: 'History', View: HistoryPage },
  { path: 'console', title: 'Console', View: ConsolePage, isFor: ({ shell }) => shell },
  { path: 'access', title: 'Access', View: AccessPage, isFor: writers },
  { path: 'wall', title: 'Wall', View: WallPage },
];

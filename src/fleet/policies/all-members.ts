import { setImmediate } from 'node:timers/promises';
import type { Fleet } from '../fleet.js';
import type { Group } from '../groups/groups.js';
import type { Page, PageQuery } from '../model.js';
import { allPages } from '../store/paging.js';
import { pollingMembers } from './polling-members.js';
import type { MemberReport } from './standing.js';
import { type Survey, surveyGroup } from './survey.js';

export const surveyIn = ({ store: { db }, events, packages, clock }: Fleet, group: Group): Promise<Survey> =>
  surveyGroup({ db, events, packages, clock }, group);

/** SQLite answers at once, so without a pause between pages a large group would hold up every socket. */
export async function allMembers(
  list: (page: PageQuery) => Promise<Page<MemberReport>>,
): Promise<MemberReport[]> {
  const members: MemberReport[] = [];
  for await (const member of allPages((page) => setImmediate(page).then(list))) members.push(member);
  return members;
}

export const allPolling = (fleet: Fleet, group: Group): Promise<MemberReport[]> =>
  allMembers((page) => pollingMembers(fleet, group, page));

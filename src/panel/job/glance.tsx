import type { ComponentChildren, VNode } from 'preact';
import type { Job } from '../../fleet/model.js';
import { formatDuration } from '../../units.js';
import { useSession } from '../api/session.js';
import { Badge } from '../views/badge.js';
import { Banner, Problem } from '../views/banner.js';
import { stateLooks } from '../views/looks.js';
import { PhaseSteps } from './phase-steps.js';
import { useSilence } from './silence.js';
import { FinalFigures, ProgressBar, TransferFigures } from './transfer.js';
import { headline, isDryRun, stageDetail } from './wording.js';

interface GlanceProps {
  job: Job;
  /** Goes at the foot of the card. */
  footer?: ComponentChildren;
  /** What else goes stale with the job. */
  children?: ComponentChildren;
}

/** Where a job stands, and whether that can be trusted. */
export function Glance({ job, footer, children }: GlanceProps): VNode {
  const { contact } = useSession();
  const { state, progress, version, finishedAt } = job;
  const silence = useSilence(job);
  const linkLost = state === 'running' && progress?.connected === false;
  const underWay = job.startedAt !== null && !finishedAt;
  const distributes = underWay && job.kind === 'rollout' && !isDryRun(job);
  return (
    <>
      <Problem error={job.error} />
      {linkLost && (
        <Banner title="The link to the device is lost.">
          meshdfu is reconnecting. A transfer over the mesh goes on without it.
        </Banner>
      )}
      {silence !== null && contact.live && (
        <Banner title={`No news of this job for ${formatDuration(silence)}.`}>
          What is shown may be out of date. Look at the service's log or, if a gateway has the job, at{' '}
          <a href="#/sites">its site</a>.
        </Banner>
      )}
      <div class="stack" data-stale={linkLost || silence !== null} data-state={state}>
        <section class="card progress" aria-label="Progress">
          <div class="run-heading">
            <p class="status">
              <Badge look={stateLooks[state]}>{state}</Badge>
              {stageDetail(job)}
            </p>
            <h2 aria-live="polite">{headline(job)}</h2>
            <p>
              {version && (
                <>
                  Firmware <strong>{version}</strong>,{' '}
                </>
              )}
              {job.kind === 'update' ? 'on' : 'through'}{' '}
              <strong>
                <bdi>{job.deviceName}</bdi>
              </strong>
            </p>
          </div>
          {distributes && <TransferFigures job={job} />}
          {finishedAt && job.startedAt && <FinalFigures job={job} />}
          {underWay && <ProgressBar job={job} />}
          {distributes && <PhaseSteps job={job} />}
          {footer}
        </section>
        {children}
      </div>
    </>
  );
}

import type { VNode } from 'preact';
import type { Job, JobAction } from '../../fleet/model.js';
import { post } from '../api/http.js';
import { useMayWrite } from '../api/session.js';
import { showJob } from '../route.js';
import { Action } from '../views/action.js';
import { Icon, type IconName } from '../views/icon.js';
import { jobName } from './wording.js';

const controls: Record<JobAction, [label: string, icon: IconName, style?: string]> = {
  pause: ['Pause', 'hold'],
  resume: ['Resume', 'play', 'primary'],
  approve: ['Approve the rest', 'check', 'primary'],
  apply: ['Install now', 'download', 'primary'],
  retry: ['Retry the failed', 'again', 'primary'],
  cancel: ['Cancel', 'cross'],
};

export function Controls({ job }: { job: Job }): VNode | null {
  if (!useMayWrite()) return null;
  const act = async (action: JobAction): Promise<void> => {
    const answer = await post<Job>(`v1/jobs/${job.id}/${action}`);
    if (action === 'retry') showJob(answer);
  };
  const cancellation = {
    question: `Cancel ${jobName(job).toLowerCase()}?`,
    consequence:
      'Devices that are updated stay so. A transfer that is under way is lost, and a retry starts it over.',
    yes: 'Cancel the job',
  };
  return (
    <>
      {job.actions.map((action) => {
        const [label, icon, style] = controls[action];
        return (
          <Action
            key={action}
            class={style}
            run={() => act(action)}
            confirm={action === 'cancel' ? cancellation : undefined}
          >
            <Icon name={icon} />
            {label}
          </Action>
        );
      })}
    </>
  );
}

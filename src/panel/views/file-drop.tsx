import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useAttempt } from './action.js';
import { Problem } from './banner.js';

interface FileDropProps {
  title: string;
  hint: string;
  take(file: File): Promise<unknown>;
}

/** The input lies unseen over the whole area, so the browser handles clicks, keys and drops alike. */
export function FileDrop({ title, hint, take }: FileDropProps): VNode {
  const { busy, error, attempt } = useAttempt();
  const [hovering, setHovering] = useState(false);
  const onChange = async ({ target }: Event): Promise<void> => {
    const input = target as HTMLInputElement;
    const file = input.files?.[0];
    if (file) await attempt(() => take(file));
    input.value = '';
  };
  return (
    <>
      <label class="drop" data-hovering={hovering} aria-busy={busy}>
        <strong>{busy ? 'Uploading…' : title}</strong>
        <small>{hint}</small>
        <input
          type="file"
          onChange={onChange}
          onDragEnter={() => setHovering(true)}
          onDragLeave={() => setHovering(false)}
          onDrop={() => setHovering(false)}
        />
      </label>
      <Problem error={error} />
    </>
  );
}

import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Dialog } from './dialog.js';

interface DialogButtonProps {
  label: string;
  class?: string;
  wide?: boolean;
  children(close: () => void): ComponentChildren;
}

/** A button that opens a dialog. What is in that starts afresh each time. */
export function DialogButton({ label, class: style, wide, children }: DialogButtonProps): VNode {
  const [open, setOpen] = useState(false);
  const close = (): void => setOpen(false);
  return (
    <>
      <button type="button" class={style} onClick={() => setOpen(true)}>
        {label}
      </button>
      {open && (
        <Dialog title={label} wide={wide} onClose={close}>
          {children(close)}
        </Dialog>
      )}
    </>
  );
}

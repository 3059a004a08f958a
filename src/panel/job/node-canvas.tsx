import type { VNode } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { JobNode } from '../../fleet/model.js';
import { iconPaths } from '../views/icon.js';
import { type Look, lookOf, nodeLabel } from '../views/looks.js';
import type { NodesProps } from './nodes-props.js';

const cellPixels = { least: 6, most: 40 } as const;
const shareOfWindowHeight = 0.42;
const darkScheme = matchMedia('(prefers-color-scheme: dark)');

/** In device pixels. */
interface Layout {
  cell: number;
  columns: number;
  rows: number;
}

function layoutFor(count: number, width: number): Layout {
  const fitting = Math.sqrt((width * innerHeight * shareOfWindowHeight) / count);
  const cell = Math.floor(Math.min(cellPixels.most, Math.max(cellPixels.least, fitting)) * devicePixelRatio);
  const columns = Math.max(1, Math.floor((width * devicePixelRatio) / cell));
  return { cell, columns, rows: Math.ceil(count / columns) };
}

function stampOf({ tone, icon }: Look, cell: number): ImageData {
  const pen = new OffscreenCanvas(cell, cell).getContext('2d') as OffscreenCanvasRenderingContext2D;
  const colour = (name: string): string => getComputedStyle(document.body).getPropertyValue(`--${name}`);
  pen.scale(cell / 18, cell / 18);
  // Marks are hard to tell apart in a small cell, so what needs no attention is also paler.
  const calm = tone === 'neutral' || tone === 'good';
  pen.fillStyle = colour(tone === 'neutral' ? 'muted' : tone);
  pen.globalAlpha = calm ? 0.2 : 1;
  pen.roundRect(0, 0, 16, 16, 3);
  pen.fill();
  pen.globalAlpha = 1;
  pen.strokeStyle = calm ? pen.fillStyle : colour('card');
  pen.lineWidth = 2;
  pen.lineCap = 'round';
  pen.stroke(new Path2D(iconPaths[icon]));
  return pen.getImageData(0, 0, cell, cell);
}

/** Gives a function that paints only the cells whose look has changed. */
function painterFor({
  cell,
  columns,
  rows,
}: Layout): (canvas: HTMLCanvasElement, nodes: readonly JobNode[]) => void {
  const picture = new ImageData(columns * cell, rows * cell);
  const stamps = new Map<Look, ImageData>();
  const painted: Look[] = [];
  return (canvas, nodes) => {
    nodes.forEach((node, index) => {
      const look = lookOf(nodeLabel(node));
      if (painted[index] === look) return;
      painted[index] = look;
      const stamp = stamps.get(look) ?? stampOf(look, cell);
      stamps.set(look, stamp);
      const corner = cell * (Math.floor(index / columns) * picture.width + (index % columns));
      for (let y = 0; y < cell; y++)
        picture.data.set(
          stamp.data.subarray(4 * y * cell, 4 * (y + 1) * cell),
          4 * (corner + y * picture.width),
        );
    });
    canvas.getContext('2d')?.putImageData(picture, 0, 0);
  };
}

/** Thousands of nodes as one picture, in the order of their addresses. */
export function NodeCanvas({ nodes, open }: NodesProps): VNode {
  const canvas = useRef<HTMLCanvasElement>(null);
  const [room, setRoom] = useState({ width: 1000 });
  const layout = useMemo(() => layoutFor(nodes.length, room.width), [nodes.length, room]);
  const paint = useMemo(() => painterFor(layout), [layout]);
  const { cell, columns, rows } = layout;

  useEffect(() => {
    const element = canvas.current as HTMLCanvasElement;
    const measure = (): void => setRoom({ width: element.clientWidth });
    const observer = new ResizeObserver(measure);
    observer.observe(element);
    darkScheme.addEventListener('change', measure);
    return () => {
      observer.disconnect();
      darkScheme.removeEventListener('change', measure);
    };
  }, []);
  useEffect(() => paint(canvas.current as HTMLCanvasElement, nodes), [paint, nodes]);

  const nodeAt = ({ offsetX, offsetY }: MouseEvent): JobNode | undefined => {
    const shownCell = room.width / columns;
    return nodes[Math.floor(offsetY / shownCell) * columns + Math.floor(offsetX / shownCell)];
  };
  return (
    <canvas
      ref={canvas}
      width={columns * cell}
      height={rows * cell}
      role="img"
      aria-label={`${nodes.length} nodes at a glance`}
      onMouseMove={(event) => {
        const node = nodeAt(event);
        event.currentTarget.title = node ? `${node.name} (${node.address}): ${nodeLabel(node)}` : '';
      }}
      onClick={(event) => {
        const node = nodeAt(event);
        if (node) open?.(node);
      }}
    />
  );
}

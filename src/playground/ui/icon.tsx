import type { VNode } from "preact";

const PATHS = {
  attach: "M15.5 9.5l-5.6 5.6a3.6 3.6 0 0 1-5.1-5.1l6-6a2.4 2.4 0 0 1 3.4 3.4l-5.9 5.9a1.2 1.2 0 0 1-1.7-1.7L12 6.2",
  check: "M4.5 10.5l3.5 3.5 7.5-8",
  close: "M5.5 5.5l9 9M14.5 5.5l-9 9",
  copy: "M7.5 7.5h9v9h-9zM12.5 5V3.5h-9v9H5",
  file: "M5 2.5h6l4 4v11H5zM11 2.5v4h4",
  leave: "M8 3.5H4v13h4M8.5 10H17M14 6.5l3.5 3.5-3.5 3.5",
  list: "M3.5 5.5h13M3.5 10h13M3.5 14.5h13",
  pencil: "M4 16l.7-3.4 8.8-8.8 2.7 2.7-8.8 8.8zM11.5 5.8l2.7 2.7",
  plus: "M10 4.5v11M4.5 10h11",
  trash: "M3.5 5.5h13M8 5.5v-2h4v2M5.5 5.5l.7 11h7.6l.7-11",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 20 20" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

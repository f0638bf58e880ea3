import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Api } from "../api.ts";
import type { Params } from "../route.ts";
import { Button } from "../ui/buttons.tsx";
import { Problem } from "../ui/problem.tsx";
import type { Loaded } from "../ui/use-load.ts";
import { lacksDatabase, type Reports } from "./reports.ts";

export interface ViewProps {
  api: Api;
  reports: Reports;
  params: Params;
}

interface HeadingProps {
  title: string;
  back?: { href: string; label: string };
  badge?: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

export function Heading({ title, back, badge, actions, children }: HeadingProps): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useLayoutEffect(() => {
    // The link that led here has gone, and the keyboard's place with it.
    if (document.activeElement === document.body) heading.current?.focus();
  }, []);
  return (
    <header class="heading">
      <div>
        {back && (
          <a class="back" href={back.href}>
            {back.label}
          </a>
        )}
        <div class="row">
          <h1 ref={heading} tabIndex={-1} dir="auto">
            {title}
          </h1>
          {badge}
        </div>
        {children && <p class="muted">{children}</p>}
      </div>
      {actions && <div class="row">{actions}</div>}
    </header>
  );
}

export function Card({
  title,
  actions,
  children,
}: {
  title?: string;
  actions?: ComponentChildren;
  children: ComponentChildren;
}): VNode {
  return (
    <section class="card">
      {title && (
        <header class="row">
          <h2>{title}</h2>
          {actions}
        </header>
      )}
      {children}
    </section>
  );
}

export function Tile({
  name,
  note,
  children,
}: {
  name: string;
  note?: string | false;
  children: ComponentChildren;
}): VNode {
  return (
    <div class="card">
      <dt>{name}</dt>
      <dd>
        {children}
        {note && <small> {note}</small>}
      </dd>
    </div>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

/** Says that Weir has no database, and what can be done without one. */
export function NoDatabase({ error, children }: { error: Error; children: ComponentChildren }): VNode {
  return (
    <div class="notice" role="alert">
      <strong>Reports over all users need a D1 database</strong>
      <p>{error.message}</p>
      <p>{children}</p>
    </div>
  );
}

interface LoadingProps<Data> {
  of: Loaded<Data>;
  /** What can be done if Weir has no database. */
  otherwise?: string;
  children(data: Data): ComponentChildren;
}

/** Something that is being read, could not be, or has been. What was read stays in sight while a refresh fails. */
export function Loading<Data>({ of: { data, error, reload }, otherwise, children }: LoadingProps<Data>): VNode {
  if (lacksDatabase(error)) return <NoDatabase error={error}>{otherwise}</NoDatabase>;
  return (
    <>
      {error !== undefined && (
        <div role="alert">
          <Problem error={error} isBrief>
            {data !== undefined && <p class="muted">What is below may be out of date.</p>}
            <Button onClick={reload}>Try again</Button>
          </Problem>
        </div>
      )}
      {data !== undefined ? children(data) : error === undefined && <p class="empty loading">Loading…</p>}
    </>
  );
}

import type { VNode } from "preact";
import type { Source } from "../../model/api/message.ts";

/** Undefined unless the text is the address of a web page. */
export function webAddress(text: string | undefined): URL | undefined {
  return text && /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
}

/** What an answer cites, each page once however often it is cited. */
export function Sources({ sources }: { sources: Source[] }): VNode | null {
  const pages = [...Map.groupBy(sources, ({ url, title, snippet }) => url ?? title ?? snippet)].filter(
    ([name]) => name,
  );
  if (pages.length === 0) return null;
  return (
    <div class="sources">
      <h3>Sources</h3>
      <ol aria-label="Sources">
        {pages.map(([name, citations]) => {
          const address = webAddress(citations[0]?.url);
          const title = citations.find((each) => each.title)?.title ?? name;
          const snippet = citations.find((each) => each.snippet)?.snippet;
          return (
            <li key={name}>
              {address ? (
                <a href={address.href} target="_blank" rel="noopener noreferrer" dir="auto">
                  {title}
                </a>
              ) : (
                <bdi>{title}</bdi>
              )}{" "}
              <small>{address?.host}</small>
              {snippet && snippet !== title && <q dir="auto">{snippet}</q>}
            </li>
          );
        })}
      </ol>
    </div>
  );
}

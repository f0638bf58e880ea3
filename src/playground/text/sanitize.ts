import DOMPurify from "dompurify";

const PLAIN_ATTRIBUTES = ["align", "start", "data-language", "data-math", "data-tex"];

const ALLOWED = {
  ALLOWED_TAGS:
    "a blockquote br code del em h1 h2 h3 h4 h5 h6 hr li ol p pre span strong table tbody td th thead tr ul".split(" "),
  ALLOWED_ATTR: ["href", "title", ...PLAIN_ATTRIBUTES],
  ADD_URI_SAFE_ATTR: PLAIN_ATTRIBUTES,
  ALLOWED_URI_REGEXP: /^(?:https?:\/\/|mailto:)/i,
  ALLOW_DATA_ATTR: false,
  ALLOW_ARIA_ATTR: false,
};

export function sanitized(html: string): DocumentFragment {
  const fragment = DOMPurify.sanitize(html, { ...ALLOWED, RETURN_DOM_FRAGMENT: true }) ?? new DocumentFragment();
  for (const link of fragment.querySelectorAll("a")) {
    if (link.hasAttribute("href")) Object.assign(link, { target: "_blank", rel: "noopener noreferrer" });
    else link.replaceWith(...link.childNodes);
    // A link around an image is left empty, since the image has become a link of its own.
    if (link.href && !link.textContent) {
      link.append(link.href);
      link.after(" ");
    }
  }
  for (const block of fragment.children) block.setAttribute("dir", "auto");
  // They scroll sideways, and Safari's keyboard would not reach them.
  for (const wide of fragment.querySelectorAll<HTMLElement>("pre, table")) wide.tabIndex = 0;
  // A screen reader moves between turns by the page's second-level headings.
  for (const heading of fragment.querySelectorAll("h1, h2, h3, h4, h5"))
    heading.ariaLevel = String(Math.max(3, Number(heading.localName[1]) + 1));
  return fragment;
}

/** A highlighter's HTML, of which only the classes are wanted. */
export function sanitizedCode(html: string): DocumentFragment {
  const allowed = { ALLOWED_TAGS: ["span"], ALLOWED_ATTR: ["class"] };
  return DOMPurify.sanitize(html, { ...allowed, RETURN_DOM_FRAGMENT: true }) ?? new DocumentFragment();
}

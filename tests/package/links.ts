// @ts-nocheck: tests have no types
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";

const prose = (path) => readFileSync(path, "utf8").replace(/^ *```.*?^ *```$/gms, "");

/** The anchors that GitHub gives the headings. */
function anchorsOf(path) {
  const counts = new Map();
  return [...prose(path).matchAll(/^#+ (.*)/gm)].map(([, title]) => {
    const slug = title.toLowerCase().replace(/[^\p{L}\d_ -]/gu, "").replaceAll(" ", "-");
    const earlier = counts.get(slug) ?? 0;
    counts.set(slug, earlier + 1);
    return earlier === 0 ? slug : `${slug}-${earlier}`;
  });
}

/** Each link's target; for a reference that nothing defines, its label in brackets. */
function targetsOf(path) {
  const text = prose(path).replace(/`[^`\n]*`/g, "code");
  const defined = new Map(
    [...text.matchAll(/^\[([^\]]+)\]: +(\S+)/gm)].map(([, label, target]) => [label, target]),
  );
  return [...text.matchAll(/\]\(([^)\s]*)|\]\[([^\]]+)\]/g)]
    .map(([, target, label]) => target ?? defined.get(label) ?? `[${label}]`);
}

/** Follows each local link of the README and docs/ under `root`. None may lead out of it. */
export function checkLinks(root) {
  const pages = ["README.md", ...readdirSync(`${root}/docs`).map((name) => `docs/${name}`)]
    .filter((page) => page.endsWith(".md"));
  const links = pages.flatMap((page) =>
    targetsOf(join(root, page)).filter((target) => !/^https?:/.test(target))
      .map((target) => ({ page, target }))
  );
  const works = ({ page, target }) => {
    const [file, anchor] = target.split("#");
    const path = file === "" ? join(root, page) : join(root, dirname(page), file);
    return !relative(root, path).startsWith("..") && existsSync(path) &&
      (anchor === undefined || anchorsOf(path).includes(anchor));
  };
  const dead = links.filter((link) => !works(link)).map(({ page, target }) => `${page}: ${target}`);
  return { count: links.length, dead };
}

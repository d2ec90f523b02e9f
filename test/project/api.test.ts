/** Whatever is exported is supported for good, so every change to it has to show in `api-report.txt`. */

import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { entryPoints, ROOT, read } from "./sources.js";

const program = ts.createProgram(
  entryPoints.map(([, types]) => types),
  { module: ts.ModuleKind.NodeNext, types: ["node"] },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });

const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const byName = (a, b) => (a.name < b.name ? -1 : 1);
const isOurs = (node) => node.getSourceFile().fileName.startsWith(join(ROOT, "dist").replaceAll("\\", "/"));

const entries = entryPoints.map(([specifier, types]) => {
  const module = checker.getSymbolAtLocation(program.getSourceFile(types));
  return { specifier, symbols: checker.getExportsOfModule(module).map(resolve).sort(byName) };
});

function print(symbol) {
  const texts = symbol.declarations.map((node) =>
    printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()),
  );
  const prefix = symbol.flags & ts.SymbolFlags.Variable ? "const " : "";
  return prefix + texts.map((text) => text.replace(/^(export )?(declare )?/, "")).join("\n");
}

/** Adds the types that `symbols` mention to that very set, and those that these mention. */
function addMentioned(symbols) {
  const visit = (node) => {
    const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    const symbol = found && resolve(found);
    const isTopLevel = (declaration) => isOurs(declaration) && ts.isSourceFile(declaration.parent ?? declaration);
    if (symbol && symbol.flags & ts.SymbolFlags.Type && symbol.declarations?.some(isTopLevel)) symbols.add(symbol);
    ts.forEachChild(node, visit);
  };
  for (const symbol of symbols) symbol.declarations.forEach(visit);
  return symbols;
}

test("the public API is the one in the report", async () => {
  const exported = new Set(entries.flatMap(({ symbols }) => symbols));
  const mentioned = [...addMentioned(new Set(exported))].filter((symbol) => !exported.has(symbol)).sort(byName);
  const sections = [...entries, { specifier: "types that these mention, not exported by name", symbols: mentioned }];
  const report = sections.map(({ specifier, symbols }) => [`// ${specifier}`, ...symbols.map(print)].join("\n\n"));
  await expect(`${report.join("\n\n")}\n`).toMatchFileSnapshot(join(ROOT, "api-report.txt"));
});

test("the published types check by themselves, as they must for users without skipLibCheck", () => {
  const diagnostics = program
    .getSourceFiles()
    .filter(isOurs)
    .flatMap((file) => program.getSemanticDiagnostics(file));
  expect(diagnostics.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, " "))).toEqual([]);
});

test("every export has a doc comment, and is named in the API reference", () => {
  const reference = read("docs/api.md");
  const symbols = entries.flatMap((entry) => entry.symbols);
  const names = (found) => found.map(({ name }) => name);
  expect(names(symbols.filter((symbol) => symbol.getDocumentationComment(checker).length === 0))).toEqual([]);
  expect(names(symbols.filter(({ name }) => !new RegExp(`\`(new )?${name}\\b`).test(reference)))).toEqual([]);
});

import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BIN, cli, fileWith, folderWith, frame, jsonLines, quakes, ROOT, tooWide } from "./support.js";

const UNSAFE = /[^\P{Cc}\n]|\p{Bidi_Control}/u;

test.each(["compare", "train", "dictionaries", "inspect"])("both helps have an example of %s", async (command) => {
  const example = new RegExp(`Examples?:\\n(.+\\n)*  grpc-encoding ${command} `);
  for (const args of [["--help"], [command, "--help"]]) {
    const result = await cli(args);
    expect(result).toEqual({ code: 0, stdout: expect.stringMatching(example), stderr: "" });
    expect(tooWide(result.stdout)).toEqual([]);
  }
});

test("the package's bin is a script that knows its version", async () => {
  const { bin, version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  expect(join(ROOT, bin["grpc-encoding"])).toBe(BIN);
  expect(readFileSync(BIN, "utf8")).toMatch(/^#!\/usr\/bin\/env node\n/);
  expect((await cli(["--version"])).stdout).toBe(`${version}\n`);
});

test.each([
  [[], "Usage: grpc-encoding"],
  [["comprae"], 'There is no command "comprae"; did you mean compare?'],
  [["constructor"], "choose from compare, train, dictionaries, inspect"],
  [["compare", "--bandwith", "1Gbit"], "did you mean --bandwidth?"],
  [["compare", "--type"], "--type needs a value"],
  [["compare", "--type", "--json"], "--type needs a value"],
  [["compare", "--json=no"], "--json takes no value"],
  [["compare", "--type", "A", "--type", "B"], "--type is given twice"],
  [["compare", "--type", "A"], "--type needs a schema"],
  [["compare", "-", "-"], "only once"],
])("a mistake in the command line %j exits with 2 and names the cure", async (args, text) => {
  expect(await cli(args)).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(text) });
});

test("any other failure exits with 1 and is one line", async () => {
  expect(await cli(["compare", "absent.jsonl"])).toEqual({
    code: 1,
    stdout: "",
    stderr: "grpc-encoding: Cannot read absent.jsonl: no such file or directory\n",
  });
});

test("control characters in data and in file names are escaped", async () => {
  const name = "a\x1b]0;title\x07\n\u202e.jsonl";
  const { stderr } = await cli(["compare", name], { cwd: folderWith({ [name]: '{"\x9b2J": \x1b[2J}' }) });
  expect(stderr).toContain("a\\u001b]0;title\\u0007\\u000a\\u202e.jsonl, line 1");
  expect(stderr).not.toMatch(UNSAFE);
});

test("escaping keeps JSON output valid, with the same meaning", async () => {
  const message = { text: "\x1b[2J\x7f\x9b\u202e é" };
  const { stdout } = await cli(["inspect", "--json"], { input: frame(0, Buffer.from(JSON.stringify(message))) });
  expect(stdout).not.toMatch(UNSAFE);
  expect(JSON.parse(stdout).message).toEqual(message);
});

test("a reader that closes the pipe ends the command quietly", async () => {
  const capture = Buffer.concat(quakes.map((quake) => frame(0, Buffer.from(JSON.stringify(quake)))));
  const child = spawn(process.execPath, [BIN, "inspect", fileWith(capture)]);
  child.stdout.once("data", () => child.stdout.destroy());
  const [stderr, [code]] = await Promise.all([child.stderr.toArray(), once(child, "exit")]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: [] });
});

test("a progress bar shows on a terminal, and is cleared before other output", async () => {
  const node = ["--import", "data:text/javascript,process.stderr.isTTY=true"];
  const { stderr } = await cli(["compare", fileWith(jsonLines(quakes.slice(0, 3))), "--json"], { node });
  const drawn = stderr.split("\r\x1b[K");
  expect(drawn[1]).toMatch(/^Reading █+ 100%/);
  expect(drawn[2]).toMatch(/^Left out zstd-dict/);
  expect(drawn.at(-1)).toBe("");
});

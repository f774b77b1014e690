#!/usr/bin/env bash
# Runs `npm run test:all` in a copy of this checkout, on Node 24 with better-sqlite3 13 and hono 5.
# Arguments go to vitest.
set -euo pipefail
cd "$(dirname "$0")/.."
node scripts/build.js --tests --stacks

node24="$(node --input-type=module -e 'import { findNode24 } from "./scripts/node24.js"; console.log(findNode24() ?? process.exit(1))')"
newest="$PWD/test/node24/node_modules"
copy="$(mktemp -d)"
trap 'rm -rf "$copy"' EXIT
# Times are kept, or the lockfiles would look newer than what is installed.
git ls-files -z --cached --others --exclude-standard | xargs -0 cp -p --parents -t "$copy"
cp -a node_modules/ "$copy/node_modules"
for package in better-sqlite3 hono; do
  rm -r "${copy:?}/node_modules/$package"
  cp -a "$newest/$package" "$copy/node_modules/"
done
ln -s "$newest" "$copy/test/node24/node_modules"
# Through a link, these libraries would find this checkout's packages rather than the copy's.
cp -a test/stacks/node_modules/ "$copy/test/stacks/node_modules"

cd "$copy"
# A test installs the package from a repository, and asks git which files are ours.
git init -q
# Only node changes, not the other programs in its folder.
ln -s "$node24" node_modules/.bin/node
export PATH="$copy/node_modules/.bin:$PATH"
node -e 'for (const name of ["better-sqlite3", "hono"]) console.log(name, JSON.parse(fs.readFileSync(`node_modules/${name}/package.json`)).version, "on Node", process.version)'
npm run test:all -- "$@"

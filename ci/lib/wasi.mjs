// Runs a wasm32-wasip1 program under Node.js. Usage: node ci/lib/wasi.mjs PROGRAM
import { readFileSync } from "node:fs";
import { WASI } from "node:wasi";

const NOT_SUPPORTED = 58;

/** Debian's wasi-libc is older than these functions. As in later ones, no thread can be started. */
const env = {
    pthread_attr_init: () => 0,
    pthread_attr_setstacksize: () => 0,
    pthread_attr_destroy: () => 0,
    pthread_create: () => NOT_SUPPORTED,
    pthread_detach: () => 0,
};

const args = process.argv.slice(2);
const wasi = new WASI({ version: "preview1", args, returnOnExit: true });
const { instance } = await WebAssembly.instantiate(readFileSync(args[0]), { ...wasi.getImportObject(), env });
process.exitCode = wasi.start(instance);

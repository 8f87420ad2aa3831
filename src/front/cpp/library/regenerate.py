#!/usr/bin/env python3
"""Rewrites names.tsv and headers.txt. Usage: regenerate.py LUNA_HOME

It needs a built LuNA on Debian, with gcc, binutils and MPI. The loader and the compiler answer every question.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
LUNA = Path(sys.argv[1]).resolve()
RUNTIME = str(LUNA / "bin/rts")
ENVIRONMENT = {**os.environ, "LD_LIBRARY_PATH": str(LUNA / "lib"), "LC_ALL": "C"}
# The flags that LuNA compiles with.
COMPILE = ["g++", "-std=c++11", "-O3", "-Wpedantic", f"-I{LUNA}/include", "-xc++"]
CPP_TYPES = {"int": "int", "real": "double", "string": "const char *"}
# Those that the headers may not use.
KEYWORDS = "and_eq asm bitand bitor compl export goto not_eq or_eq register thread_local xor xor_eq".split()
INTEGER = re.compile(r"((un)?signed|int|long|short|char|const|\w*(size|pid|uid|gid|mode|off|seconds|len|time)\w*_t| )+")


def run(*command: str, text: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, input=text, capture_output=True, text=True, env=ENVIRONMENT)


def output(*command: str, text: str = "") -> str:
    result = run(*command, text=text)
    if result.returncode != 0:
        sys.exit(f"{command[0]} failed:\n{result.stderr[:2000]}")
    return result.stdout


def exported() -> dict[str, str]:
    """The symbols of the runtime and its libraries, each as `data`, `obsolete` or `function`."""
    kinds: dict[str, str] = {}
    for file in [RUNTIME, *re.findall(r"/\S+", output("ldd", RUNTIME))]:
        for line in output("readelf", "-W", "--dyn-syms", file).splitlines()[3:]:
            columns = line.split()
            if len(columns) < 8 or columns[6] in ("UND", "ABS") or columns[7].startswith(("_Z", "__")):
                continue
            name, _, version = columns[7].partition("@")
            if columns[3] not in ("FUNC", "IFUNC"):
                kinds.setdefault(name, "data")
            elif version and not version.startswith("@"):
                kinds.setdefault(name, "obsolete")
            else:
                kinds[name] = "function"
    return kinds


def winners(names: list[str]) -> dict[str, str]:
    """Has the runtime load a library that defines all the names. Gives the library of each that is bound elsewhere."""
    assembly = "".join(f'.text\n.globl "{name}"\n"{name}": ret\n' for name in names)
    assembly += '.data\n.globl probe_table\nprobe_table:\n' + "".join(f'.quad "{name}"\n' for name in names)
    Path("probe.s").write_text(assembly + '.section .note.GNU-stack,""\n')
    Path("report.c").write_text(
        "#define _GNU_SOURCE\n#include <dlfcn.h>\n#include <stdio.h>\n#include <unistd.h>\n"
        "extern void *probe_table[];\n"
        "__attribute__((constructor)) static void report(void) {\n"
        f"  for (int i = 0; i < {len(names)}; i++) {{\n"
        '    Dl_info place; dprintf(1, "bound %s\\n", dladdr(probe_table[i], &place) ? place.dli_fname : "libc");\n'
        "  }\n  _exit(0);\n}\n"
    )
    output("gcc", "-shared", "-fPIC", "-nostdlib", "probe.s", "report.c", "-o", "probe.so")
    files = re.findall(r"^bound (.*)", output(RUNTIME, "./probe.so"), re.M)
    libraries = [Path(file).name.split(".")[0].replace("linux-vdso", "libc") for file in files]
    return {name: library for name, library in zip(names, libraries, strict=True) if library != "probe"}


def system_headers() -> list[str]:
    version = output("gcc", "-dumpversion").strip()
    files = output("dpkg", "-L", "libc6-dev", f"libstdc++-{version}-dev", f"libgcc-{version}-dev").splitlines()
    folders = r".*?/include/(x86_64-linux-gnu/)?(c\+\+/\d+/)?"
    names = {re.sub(folders, "", file, count=1) for file in files if "/include/" in file and Path(file).is_file()}
    is_public = re.compile(r"((sys|arpa|net|netinet)/)?[^/]+|bits/stdc\+\+\.h").fullmatch
    return sorted({name for name in names if is_public(name)} | {"mpi.h"})


def luna_type(parameter: str) -> str:
    if re.fullmatch(r"(const )?(char|void) \*", parameter):
        return "string"
    if parameter in ("double", "..."):
        return parameter.replace("double", "real")
    return "int" if INTEGER.fullmatch(parameter) else "?"


def prototypes(headers: list[str]) -> dict[str, list[str]]:
    """The parameters of the C functions, as the LuNA types that can be passed for them."""
    found: dict[str, list[str]] = {}
    for header in headers:
        if not header.endswith(".h") or "intrin" in header:
            continue
        compiler = "mpicc" if header == "mpi.h" else "gcc"
        flags = ["-D_GNU_SOURCE", "-fsyntax-only", "-aux-info", "declared", "-xc", "-"]
        if run(compiler, *flags, text=f"#include <{header}>").returncode != 0:
            continue
        for name, listed in re.findall(r"\*/ extern [^(]*?(\w+) \((.*)\);", Path("declared").read_text()):
            parameters = re.sub(r"\(.*?\)", "()", listed).split(", ")
            found[name] = [luna_type(parameter) for parameter in parameters if parameter != "void"]
    return found


def rejected(imports: dict[str, str]) -> set[str]:
    """The names that do not compile after ucenv.h when they are declared with these parameters, as LuNA does it."""

    def errors(names: list[str]) -> dict[str, str]:
        lines = "".join(f'extern "C" void {name}({imports[name]});\n' for name in names)
        flags = ["-include", "luna.h", "-fsyntax-only", "-fno-diagnostics-show-caret", "-ftrack-macro-expansion=0", "-"]
        messages = re.findall(r"^<stdin>:(\d+):\d+: error: (.*)", run(*COMPILE, *flags, text=lines).stderr, re.M)
        return {names[int(line) - 1]: message for line, message in reversed(messages)}

    found: set[str] = set()
    rest = sorted(imports)
    while failed := errors(rest):
        # A syntax error may spoil the lines after it, so it counts only if the name fails alone too.
        sure = {name for name, message in failed.items() if f"{name}(" in message or errors([name])}
        found |= sure
        rest = [name for name in rest if name not in failed]
    return found


def header_clashes(parameters: dict[str, list[str]]) -> dict[str, str]:
    Path("luna.h").write_text('#include "ucenv.h"\n')
    output(*COMPILE, "-xc++-header", "-c", "luna.h", "-o", "luna.h.gch")
    text = output(*COMPILE, "-E", "-P", "-dD", "luna.h")
    words = set(re.findall(r"\b(?!_[A-Z_])[A-Za-z_]\w*", text)) | set(parameters) | set(KEYWORDS)
    names = rejected(dict.fromkeys(words, "const InputDF &"))
    passable = {name: parameters[name] for name in names if set(parameters.get(name, "?")) <= set(CPP_TYPES)}
    spelt = {name: ", ".join(CPP_TYPES[ty] for ty in types) for name, types in passable.items()}
    same = set(spelt) - rejected(spelt)
    clashes = {name: "same" if name in same else "function" if name in parameters else "other" for name in names}
    return clashes | dict.fromkeys(rejected(dict.fromkeys(words - names, "")), "overload")


def main() -> None:
    kinds, headers = exported(), system_headers()
    libraries = winners(sorted(kinds))
    parameters = prototypes(headers)
    clashes = header_clashes(parameters)
    rows = []
    for name in sorted(libraries.keys() | clashes.keys()):
        kind = kinds[name] if name in libraries else "-"
        if name in parameters and kind != "data":
            kind = f"({','.join(parameters[name])})"
        rows.append(f"{name}\t{libraries.get(name, '-')}\t{kind}\t{clashes.get(name, '-')}\n")
    (HERE / "names.tsv").write_text("".join(rows))
    (HERE / "headers.txt").write_text("".join(f"{header}\n" for header in headers))
    print(f"{len(libraries)} of {len(kinds)} symbols win; {len(clashes)} names clash with ucenv.h")


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    main()

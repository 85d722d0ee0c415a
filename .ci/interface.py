"""Lists the public interface, and fails if it differs from `interface.txt`.

Takes the target folder as `.ci/run` leaves it, with documentation and examples. A line may be added
to the listing, with `--add`; none may leave it.
"""

import html
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

LISTING = Path(__file__).resolve().parent.parent / "interface.txt"
SIGNATURE = re.compile(r'<h[34] class="code-header">(.*?)</h[34]>', re.DOTALL)
DECLARATION = re.compile(r'<pre class="rust item-decl">(.*?)</pre>', re.DOTALL)
FIELD = re.compile(r'<span id="(?:structfield|variant)\.([\w.]+)"[^>]*>.*?<code>(.*?)</code>')


def plain(markup: str) -> str:
    text = html.unescape(re.sub(r"<[^>]*>", "", markup.replace("<div", " <div")))
    text = text.replace("#[non_exhaustive]", "non-exhaustive ")
    return re.sub(r"(?<=\() |,? (?=\))", "", " ".join(text.split()))


def items(documentation: Path) -> Iterator[str]:
    for link in re.findall(r'<li><a href="([^"#]+)">', (documentation / "all.html").read_text()):
        name = re.sub(r"\w+\.(\w+)\.html", r"\1", link).replace("/", "::")
        page = (documentation / link).read_text().split('id="blanket-implementations"')[0]
        yield f"{name}: " + plain(DECLARATION.findall(page)[0]).split(" {")[0]
        for signature in map(plain, SIGNATURE.findall(page)):
            if signature.startswith("impl"):
                if " for " in signature and not re.search(
                    r"Freeze|Unpin|Unwind|Structural|!", signature
                ):
                    yield f"{name}: {signature}"
            elif not signature.startswith("fn ") or link.startswith("trait"):
                yield f"{name}: {signature}"
        for path, field in FIELD.findall(page):
            yield f"{name}: " + "".join(f"{part}." for part in path.split(".")[:-2]) + plain(field)
    prelude = (documentation / "prelude" / "index.html").read_text()
    yield from (f"prelude: {name}" for name in re.findall(r'id="reexport\.(\w+)"', prelude))


def keys(prefix: str, value: object) -> Iterator[str]:
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield prefix + key
        yield from keys(f"{prefix}{key}.", inner)


def command_line(program: Path) -> Iterator[str]:
    def output(*arguments: str) -> str:
        return subprocess.check_output([str(program), *arguments], text=True)

    flags = re.findall(r"^ +(?:-h, )?(--[\w-]+(?: <.*?>)?)", output("--help"), re.MULTILINE)
    yield from (f"flag: {flag}" for flag in flags)
    yield from keys("json: ", json.loads(output("--json", "--h=1/4")))


def main() -> None:
    target = Path(sys.argv[1])
    documentation = target / "checks" / "doc" / "stsurf"
    found = {*items(documentation), *command_line(target / "debug" / "moving-circle")}
    listed = set(LISTING.read_text().splitlines())
    if gone := sorted(listed - found):
        sys.exit("Released programs rely on these, which are gone:\n" + "\n".join(gone))
    if "--add" in sys.argv:
        LISTING.write_text("\n".join(sorted(found)) + "\n")
    elif new := sorted(found - listed):
        sys.exit("These are new. To promise them, run this with --add:\n" + "\n".join(new))


if __name__ == "__main__":
    main()

"""Show what the cache holds, or clear it."""

from argparse import ArgumentParser, Namespace

from mse.runtime.cache import KINDS, cache_folder, clear, size_in_words, usage


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["show", "clear"], default="show")
    parser.add_argument("--only", choices=KINDS, help="clear just this kind")


def main(options: Namespace) -> None:
    if options.action == "clear":
        from mse.runtime.output import remove_dead_scratch

        for kind in [options.only] if options.only else KINDS:
            if kind == "scratch":
                remove_dead_scratch()
            else:
                clear(kind)
    print(f"The cache is in {cache_folder()}; MSE_CACHE_DIR moves it.")
    for kind, (files, size) in usage().items():
        print(f"  {kind:8}{files:10,} files{size_in_words(size):>15}")

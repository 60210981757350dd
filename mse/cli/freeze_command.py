"""Write a best fit as the file that a procedure's age-structured estimator reads."""

from argparse import ArgumentParser, Namespace


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("stock", metavar="STOCK_DIR")
    parser.add_argument("--variant", default="base", metavar="NAME")
    parser.add_argument("--out", metavar="FILE", help="default: frozen.toml in the stock's folder")


def main(options: Namespace) -> None:
    from mse.workflow.freezing import write_frozen

    print(f"Written to {write_frozen(options.stock, options.variant, options.out)}")

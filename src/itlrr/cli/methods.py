import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options
from itlrr.cli.terminal import Terminal


@command()
def methods(terminal: Terminal, options: Options) -> None:
    """List the methods, with their sources and options.

    \b
    Examples:
      itlrr methods
      itlrr represent cube.npy -o features.npy --method tensorssa --option radius=4
    """
    for method in itlrr.list_methods():
        terminal.say(f"{method.title}: {method.summary} ({method.source})")
        if own := ", ".join(f"{name}={value}" for name, value in method.options.items()):
            terminal.say(f"    {own}")
    terminal.say("", "A reconstruction was rebuilt from descriptions, and is not the original.")
    fields = ("name", "summary", "source", "reconstruction", "options")
    terminal.result(methods=[{k: getattr(m, k) for k in fields} for m in itlrr.list_methods()])

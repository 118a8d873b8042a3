from itlrr.cli.terminal import Display


def methods(*, display: Display) -> None:
    """List the methods, with their sources and options.

    \b
    Examples:
      itlrr methods
      itlrr represent cube.npy -o features.npy --method tensorssa --option radius=4
    """
    from itlrr import list_methods

    with display.open() as terminal:
        for method in list_methods():
            terminal.say(f"{method.title}: {method.summary} ({method.source})")
            if options := ", ".join(f"{name}={value}" for name, value in method.options.items()):
                terminal.say(f"    {options}")
        terminal.say("", "A reconstruction was rebuilt from descriptions, and is not the original.")
        fields = ("name", "summary", "source", "reconstruction", "options")
        terminal.result(methods=[{k: getattr(m, k) for k in fields} for m in list_methods()])

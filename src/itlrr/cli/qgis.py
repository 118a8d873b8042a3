from typing import Annotated

from typer import Option

from itlrr.cli.terminal import Display


def qgis(
    *,
    profile: Annotated[
        str | None, Option(help="A profile's name or folder. Default: the one last used.")
    ] = None,
    display: Display,
) -> None:
    """Install the plugin into QGIS, so that it runs this itlrr.

    Run it again after an upgrade, or if this installation moves.

    \b
    Examples:
      itlrr qgis
      itlrr qgis --profile fieldwork
    """
    from itlrr.app.qgis_profiles import find_profiles, install_plugin

    with display.open() as terminal:
        folders = [install_plugin(folder) for folder in find_profiles(profile)]
        terminal.say(*(f"Installed the plugin in {folder}." for folder in folders))
        terminal.say("Start QGIS again, and look for itlrr in the Processing Toolbox.")
        terminal.result(plugins=folders)

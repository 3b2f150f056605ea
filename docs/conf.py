"""The manual as a site. Each build writes the reference into `api/`, from the package itself."""

import contextlib
import dataclasses
import inspect
import io
import re
import shutil
import textwrap
from pathlib import Path
from types import FunctionType

from numpydoc.xref import DEFAULT_LINKS

import gimt
from gimt import _cli

project = "gimt"
release = gimt.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]

myst_heading_anchors = 3
default_role = "py:obj"
smartquotes = False  # which would turn the quotation marks and dashes of options into others

autodoc_typehints = "none"  # the docstrings give the types, and the hints name private ones
autosummary_generate = False
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"  # but for gimt's own classes, below
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gimt {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False


def members(module, kind):
    return {name: value for name in module.__all__ if kind(value := getattr(module, name))}


MODULES = [gimt, *members(gimt, inspect.ismodule).values()]
# The default links lead to other projects' sites, which would take a network to resolve.
numpydoc_xref_aliases = {name: name for name in DEFAULT_LINKS} | {
    name: f"{module.__name__}.{name}"
    for module in MODULES
    for name in members(module, inspect.isclass)
}


def heading(text, rule):
    return f"{text}\n{rule * len(text)}\n"


def entry(name, value):
    if not inspect.isclass(value):
        return f".. autofunction:: {name}\n"
    kinds = property | classmethod | FunctionType
    methods = [
        key for key, item in vars(value).items() if key[0] != "_" and isinstance(item, kinds)
    ]
    listed = f"   :members: {', '.join(methods)}\n   :undoc-members:\n" if methods else ""
    if issubclass(value, Exception):
        return f".. autoexception:: {name}()\n   :show-inheritance:\n"
    # A result is made by gimt, so its constructor is no part of the API.
    result = dataclasses.is_dataclass(value) or issubclass(value, tuple | dict)
    return f".. autoclass:: {name}{'()' if result else ''}\n{listed}"


def module_page(module):
    classes = members(module, inspect.isclass)
    errors = {name: value for name, value in classes.items() if issubclass(value, Exception)}
    sections = {
        "Functions": members(module, lambda value: callable(value) and not inspect.isclass(value)),
        "Classes": {name: value for name, value in classes.items() if name not in errors},
        "Errors and warnings": errors,
    }
    parts = [heading(module.__name__, "="), f".. automodule:: {module.__name__}\n"]
    names = "".join(f"   {name}\n" for section in sections.values() for name in section)
    parts.append(f".. autosummary::\n   :nosignatures:\n\n{names}")
    for name, value in members(module, lambda value: isinstance(value, str)).items():
        parts.append(f".. data:: {name}\n   :value: {value!r}\n")
    for title, section in sections.items():
        if section:
            parts += [heading(title, "-"), *(entry(*item) for item in section.items())]
    return "\n".join(parts)


def command_page():
    parts = [heading("The gimt command", "=")]
    for name in _cli._COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            _cli.main([name, "--help"])
        shown = textwrap.indent(text.getvalue(), "   ")
        parts += [heading(f"gimt {name}", "-"), f".. code-block:: text\n\n{shown}"]
    return "\n".join(parts)


def write_reference(app):
    folder = Path(app.srcdir, "api")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    pages = {module.__name__: module_page(module) for module in MODULES}
    for name, text in (pages | {"gimt_command": command_page()}).items():
        (folder / f"{name}.rst").write_text(text, encoding="utf-8")


def unlink_arguments(app, what, name, value, options, lines):
    """An argument such as `fit` or `selection` is not the function or module of that name."""
    if inspect.isroutine(value) and (arguments := inspect.signature(value).parameters):
        pattern = re.compile(rf"(?<![`:])`({'|'.join(arguments)})`(?!`)")
        lines[:] = [pattern.sub(r"``\1``", line) for line in lines]


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("autodoc-process-docstring", unlink_arguments)

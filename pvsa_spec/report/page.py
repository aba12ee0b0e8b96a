"""report.html, from stored results alone."""

from pvsa_spec.report.templating import Template, sandbox
from pvsa_spec.results.manifest import Manifest
from pvsa_spec.results.stored import Results


def render(results: Results, manifest: Manifest, template: Template | None) -> str:
    context = {"summary": results.summary, "manifest": manifest.model_dump()}
    if template:
        return template.render(context)
    return sandbox().get_template("report.html").render(context)

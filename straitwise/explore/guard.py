"""Who may use the page: a browser on this computer that was given its address.

The token is the first part of every path. A cookie would also be sent to every other server on this computer.
"""

import secrets

from flask import Flask, Response, request

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def guard(app: Flask, token: str) -> None:
    """Makes the app refuse other hosts' names, other sites' requests, and visitors without the token."""

    @app.before_request
    def refuse_strangers() -> Response | None:
        host, port = request.headers.get("Host", ""), request.environ["SERVER_PORT"]
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site", "none")
        if host.removesuffix(f":{port}") not in ("127.0.0.1", "localhost"):
            reason = "This page answers only at 127.0.0.1 and localhost."
        elif origin not in (None, f"http://{host}") or site not in ("none", "same-origin"):
            reason = "This page takes no requests from other sites. Paste its address into the address bar."
        elif not secrets.compare_digest(request.path.split("/")[1].encode(), token.encode()):
            reason = "Open the whole address that `straitwise explore` printed."
        else:
            return None
        return Response(reason, 403, mimetype="text/plain")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

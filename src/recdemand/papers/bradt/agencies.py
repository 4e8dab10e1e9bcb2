"""Requests to FRED, the EIA and the Census. Each returns the bytes to save, in a layout that ingest reads."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from recdemand.errors import DownloadError
from recdemand.io.download import Client

_MOST_PAGES = 100


def fred_csv(client: Client, base: str, series: str) -> bytes:
    return client.content(f"{base}/graph/fredgraph.csv", {"id": series})


def alfred_csv(client: Client, base: str, series: str, vintage: str) -> bytes:
    content = client.content(f"{base}/graph/alfredgraph.csv", {"id": series, "vintage_date": vintage})
    # For a vintage that it lacks, ALFRED may send today's data with status 200. Only the header tells.
    if f"{series}_{vintage.replace('-', '')}".encode() not in content[:200]:
        raise DownloadError(f"ALFRED did not send the vintage of {vintage}")
    return content


def fred_api(client: Client, base: str, key: str, series: str, vintage: str | None) -> bytes:
    query: dict[str, str | int] = {"series_id": series, "api_key": key, "file_type": "json"}
    if vintage:
        query |= {"realtime_start": vintage, "realtime_end": vintage}
    url = f"{base}/fred/series/observations"
    reply = _all_pages(lambda offset: client.json(url, {**query, "offset": offset}), "observations", "count")
    if vintage and (reply.get("realtime_start"), reply.get("realtime_end")) != (vintage, vintage):
        raise DownloadError(f"FRED did not send the vintage of {vintage}")
    # FRED's reply does not name its series, so the saved copy does.
    return json.dumps({"series_id": series, **reply}).encode()


def eia_api(client: Client, base: str, key: str, series: str) -> bytes:
    def page(offset: int) -> Any:
        # Both series fit one page, so the paging parameter is sent only if a reply is short.
        reply = client.json(f"{base}/v2/seriesid/{series}", {"api_key": key, **({"offset": offset} if offset else {})})
        return reply.get("response") if isinstance(reply, dict) else None

    # The reply's other part, `request`, can repeat the key.
    return json.dumps({"response": _all_pages(page, "data", "total")}).encode()


def census_api(client: Client, base: str, key: str, variables: Sequence[str], geography: str) -> bytes:
    query = {"get": ",".join(variables), "for": f"{geography}:*", "key": key}
    return json.dumps(client.json(f"{base}/data/2012/acs/acs5", query)).encode()


def _all_pages(page: Callable[[int], Any], rows_name: str, total_name: str) -> dict[str, Any]:
    """One reply with the rows of every page."""
    rows: list[Any] = []
    for _ in range(_MOST_PAGES):
        reply = page(len(rows))
        more = reply.get(rows_name) if isinstance(reply, dict) else None
        if not isinstance(more, list) or not str(reply.get(total_name)).isdecimal():
            raise DownloadError(f"the reply lacks `{rows_name}` or `{total_name}`")
        if not more or more[0] in rows:  # the service has no more, or ignores the offset
            break
        rows += more
        if len(rows) >= int(reply[total_name]):
            paging = ("offset", "limit", "warnings")
            return {name: value for name, value in reply.items() if name not in paging} | {rows_name: rows}
    raise DownloadError(f"the service sent only {len(rows):,} of {int(reply[total_name]):,} rows")

"""What is wrong with the PLC sections, as far as shows without a connection."""

from datetime import UTC, datetime, timedelta

from humpgate.config.equipment.plc_credentials import Credentials
from humpgate.config.equipment.plc_points import Point, plc_points
from humpgate.config.errors import InputError
from humpgate.config.site import Site

_NOTICE = timedelta(days=60)


def plc_errors(site: Site) -> list[str]:
    """Mappings and certificates that cannot work."""
    return [
        problem
        for name, plc in site.plcs.items()
        for problem in (*_mapping(site, name)[1], *Credentials(name, plc).wrong)
    ]


def plc_access_problems(site: Site) -> list[str]:
    """Files and secrets that this machine lacks."""
    return [problem for name, plc in site.plcs.items() for problem in Credentials(name, plc).missing]


def plc_warnings(site: Site) -> list[str]:
    warnings = []
    for name, plc in site.plcs.items():
        if plc.password is not None and not plc.secure:
            warnings.append(f'plcs.{name}.password: it can be read on the wire; remove security = "none"')
        found = Credentials(name, plc)
        own = [pair[0] for pair in (found.own, found.user) if pair]
        for certificate in (*own, *(each.readable for each in found.trusted)):
            end = certificate.not_valid_after_utc
            if end < datetime.now(UTC) + _NOTICE:
                subject = certificate.subject.rfc4514_string()
                warnings.append(f"plcs.{name}: the certificate {subject!r} ends on {end:%Y-%m-%d}; renew it")
        warnings += [
            f"{point.key}: a namespace index can move when the PLC restarts; "
            f"drop 'ns={point.address.namespace};' to use the URI in plcs.{name}.namespace"
            for point in _mapping(site, name)[0]
            if isinstance(point.address.namespace, int)
        ]
    return list(dict.fromkeys(warnings))


def _mapping(site: Site, name: str) -> tuple[list[Point], tuple[str, ...]]:
    try:
        return plc_points(site, name), ()
    except InputError as error:
        return [], error.problems

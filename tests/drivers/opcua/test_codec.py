"""The hand-packed messages, held against the library's encoder and decoder."""

from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import nodeid_to_binary, struct_from_binary, struct_to_binary
from hypothesis import given
from hypothesis import strategies as st

from humpgate.drivers.opcua.connection import codec
from humpgate.drivers.opcua.connection.codec import Reading
from humpgate.drivers.opcua.nodes import INTEGER_RANGES

TYPE = ua.VariantType
node_ids = st.builds(
    ua.NodeId, st.integers(1, 2**32 - 1) | st.text(min_size=1) | st.uuids(), st.integers(0, 300)
)
scalars = st.one_of(
    st.builds(ua.Variant, st.booleans()),
    st.builds(ua.Variant, st.floats(width=32), st.sampled_from([TYPE.Float, TYPE.Double])),
    *(st.builds(ua.Variant, st.integers(*ends), st.just(kind)) for kind, ends in INTEGER_RANGES.items()),
)
others = st.sampled_from([None, ua.Variant(), ua.Variant("text"), ua.Variant([1, 2], TYPE.Int16)])
statuses = st.sampled_from(["Good", "GoodClamped", "UncertainLastUsableValue", "BadSensorFailure"]).map(
    lambda name: ua.StatusCode(getattr(ua.StatusCodes, name))
)
stamps, picos = st.sampled_from([None, datetime(2020, 1, 2, tzinfo=UTC)]), st.sampled_from([None, 7])
values = st.builds(
    ua.DataValue, scalars | scalars | others, st.none() | statuses, stamps, stamps, picos, picos
)
headers = st.builds(ua.ResponseHeader, StringTable=st.sampled_from([None, [], ["a remark"]]))


@given(node_ids, node_ids, scalars.filter(lambda variant: variant.Value == variant.Value))
def test_the_library_reads_our_requests_as_we_meant_them(token, node, variant):
    def decoded(service, parameters):
        buffer = Buffer(codec.request(service, nodeid_to_binary(token), 7, 0.9, parameters))
        request = struct_from_binary(getattr(ua, f"{service}Request"), buffer)
        header = request.RequestHeader
        assert (header.AuthenticationToken, header.RequestHandle, header.TimeoutHint) == (token, 7, 900)
        assert abs(header.Timestamp - datetime.now(UTC)).total_seconds() < 60 and not buffer
        return request.Parameters

    item = codec.write_item(codec.target(node), variant.VariantType, variant.Value)
    assert item == struct_to_binary(ua.WriteValue(node, 13, None, ua.DataValue(variant, StatusCode=None)))
    assert len(decoded("Write", codec.write_parameters([item] * 2)).NodesToWrite) == 2
    reads = decoded("Read", codec.read_parameters([codec.target(node)] * 2)).NodesToRead
    assert reads == [ua.ReadValueId(node, 13)] * 2


@given(headers, st.lists(values, max_size=5), st.lists(statuses, max_size=5))
def test_we_read_the_librarys_answers_as_it_does(header, data, results):
    read = struct_to_binary(ua.ReadResponse(ResponseHeader=header, Results=data))
    assert codec.readings(read) == [Reading.in_data(each) for each in data]
    written = struct_to_binary(ua.WriteResponse(ResponseHeader=header, Results=results))
    assert codec.statuses(written) == [each.value for each in results]


@pytest.mark.parametrize("message", [ua.ServiceFault, ua.WriteResponse])
def test_a_request_that_failed_as_a_whole_raises_its_status(message):
    header = ua.ResponseHeader(ServiceResult=ua.StatusCode(ua.StatusCodes.BadSessionIdInvalid))
    with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
        codec.statuses(struct_to_binary(message(ResponseHeader=header)))

"""The names of an enumeration's numbers. A history has the names, and a server sends numbers."""

from typing import Any

from asyncua import Client, ua

from tdn.service.sources.opcua.connection import good_value, node_id

_LISTS = ("EnumStrings", "EnumValues")


async def value_names(client: Client, node: ua.NodeId) -> dict[int, str]:
    """From a property of the variable, or else of its data type. Empty if neither has one."""
    [kind] = await client.uaclient.read_attributes([node], ua.AttributeIds.DataType)
    for owner in filter(None, (node, good_value(kind))):
        if names := _by_number(await _listed(client, owner)):
            return names
    return {}


async def _listed(client: Client, owner: ua.NodeId) -> Any:
    query = ua.BrowseDescription(
        NodeId=owner,
        ReferenceTypeId=node_id(ua.ObjectIds.HasProperty),
        ResultMask=ua.BrowseResultMask.All,
    )
    [result] = await client.uaclient.browse(ua.BrowseParameters(NodesToBrowse=[query]))
    for child in result.References or []:
        if child.BrowseName.Name in _LISTS:
            node = node_id(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            [found] = await client.uaclient.read_attributes([node], ua.AttributeIds.Value)
            return good_value(found)
    return None


def _by_number(items: Any) -> dict[int, str]:
    names = {}
    for position, item in enumerate(items if isinstance(items, list) else []):
        if isinstance(item, ua.EnumValueType):
            names[int(item.Value)] = item.DisplayName.Text
        elif isinstance(item, ua.LocalizedText):
            names[position] = item.Text
    return {number: name for number, name in names.items() if name}

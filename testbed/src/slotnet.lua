-- Wireshark dissector for slotnet's header: wireshark -X lua_script:slotnet.lua capture.pcapng
local slotnet = Proto("slotnet", "slotnet")
local UDP_PORT, VERSION, ROUTE_START, LONG_ROUTE = 7474, 2, 44, 15

local kinds = {
  [0] = "data", "acknowledgement", "probe", "echo", "trimmed", "returned", "negative acknowledgement", "grant",
  "notification", "pause", "resume",
}
local layout = {
  { 2, 1, ProtoField.uint8("slotnet.version", "Version") },
  { 3, 1, ProtoField.uint8("slotnet.header_length", "Header length") },
  { 4, 4, ProtoField.uint32("slotnet.crc", "CRC", base.HEX) },
  { 8, 2, ProtoField.uint16("slotnet.epoch", "Epoch") },
  { 11, 1, ProtoField.uint8("slotnet.kind", "Kind", base.DEC, kinds, 0x0f) },
  { 11, 1, ProtoField.bool("slotnet.marked", "Congestion mark", 8, nil, 0x80) },
  { 12, 4, ProtoField.uint32("slotnet.link_seq", "Number on this link") },
  { 16, 8, ProtoField.uint64("slotnet.flow", "Flow") },
  { 24, 6, ProtoField.uint64("slotnet.slot", "Slot") },
  { 30, 2, ProtoField.uint16("slotnet.last_payload", "Bytes in the last packet") },
  { 32, 4, ProtoField.uint32("slotnet.seq", "Number in the flow") },
  { 36, 4, ProtoField.uint32("slotnet.packets", "Packets in the flow") },
  { 40, 4, ProtoField.uint32("slotnet.ticks", "Ticks into the slot") },
}
local hop = ProtoField.uint8("slotnet.hop", "Place in the route")
local hops = ProtoField.uint8("slotnet.hops", "Links in the route")
local queue = ProtoField.uint16("slotnet.queue", "Queue")
local payload = ProtoField.bytes("slotnet.payload", "Payload")
local scheme_header = ProtoField.bytes("slotnet.scheme_header", "Scheme's header")
local fields = { hop, hops, queue, scheme_header, payload }
for _, field in ipairs(layout) do
  table.insert(fields, field[3])
end
slotnet.fields = fields

function slotnet.dissector(bytes, info, root)
  if bytes:len() < ROUTE_START or bytes(0, 2):string() ~= "SN" or bytes(2, 1):uint() ~= VERSION then
    return 0
  end
  -- The length is even, so its lowest bit stands for 256.
  local length = math.min(bytes(3, 1):uint() + 255 * bytes(3, 1):bitfield(7, 1), bytes:len())
  local tree = root:add(slotnet, bytes())
  for _, field in ipairs(layout) do
    tree:add(field[3], bytes(field[1], field[2]))
  end
  local position, route_start = bytes(10, 1), ROUTE_START
  local place, links = position:bitfield(0, 4), position:bitfield(4, 4)
  if links == LONG_ROUTE and length >= ROUTE_START + 2 then
    position, route_start = bytes(ROUTE_START, 2), ROUTE_START + 2
    place, links = position:bitfield(0, 8), position:bitfield(8, 8)
  end
  tree:add(hop, position, place)
  tree:add(hops, position, links)
  local route_end = math.min(route_start + 2 * links, length)
  for offset = route_start, route_end - 2, 2 do
    tree:add(queue, bytes(offset, 2))
  end
  if length > route_end then
    tree:add(scheme_header, bytes(route_end, length - route_end))
  end
  if bytes:len() > length then
    tree:add(payload, bytes(length))
  end
  info.cols.protocol = "slotnet"
  info.cols.info = string.format("flow %s, packet %d of %d, slot %s", tostring(bytes(16, 8):uint64()),
    bytes(32, 4):uint() + 1, bytes(36, 4):uint(), tostring(bytes(24, 6):uint64()))
  return bytes:len()
end

DissectorTable.get("udp.port"):add(UDP_PORT, slotnet)

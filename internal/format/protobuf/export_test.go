package protobuf

var LoadProto = loadProto

// Package wire has the pieces of encoding that the file formats and the text formats share.
//
// [Sum] is the checksum, which [Seal] appends and [Unseal] checks. [Reader] decodes varints and byte
// strings, and never trusts a length. [EnumNames] gives the values of an enumeration their names in text.
package wire

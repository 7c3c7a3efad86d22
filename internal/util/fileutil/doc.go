// Package fileutil reads and writes files in ways that survive faults and crashes.
//
// For reading, [Mapped] is an mmap of a file whose memory faults become errors, and [MappedReader]
// makes an [io.ReaderAt] of one. [Checked] remembers which parts of a file have passed their checksum.
// [ReadLeniently] reads what it can from a failing disk.
//
// For writing, [WriteSynced], [RenameSynced] and [WriteAtomically] are the steps of write, sync and rename
// on a [vfs.FS]. [Replace] does the same for a path that a user has named on the real file system.
//
// [AbsPath] and [RealPath] resolve paths as the operating system does.
package fileutil

// Package follow reads a store without its lock, while a writer replaces tables
// and recycles write-ahead logs.
//
// A [Follower] keeps the view of a read-only store up to date. A [FeedReader] reads the
// change feed: the committed batches, in order, from the logs. Its callers know a commit
// by its position, which [version.Identity] explains. A gap is a series of commits that
// no log holds, and a [GapError] says where the feed resumes after one.
package follow

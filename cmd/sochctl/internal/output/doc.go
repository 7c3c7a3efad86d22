// Package output prints what commands find. A Cell is one field, a Format writes rows of cells,
// a Listing streams rows under the listing flags, and a Summary is one result of facts and lists.
// Stored text is escaped here, so that it cannot command a terminal.
package output

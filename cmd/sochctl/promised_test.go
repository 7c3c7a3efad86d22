package main

import (
	"fmt"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soch/soch/cmd/sochctl/internal/command"
	"github.com/soch/soch/internal/testutil/promised"
)

func offeredBy(cmd *cobra.Command) []string {
	path := cmd.CommandPath()
	offered := []string{path}
	for _, alias := range cmd.Aliases {
		offered = append(offered, path+" is also "+alias)
	}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		takes := " VALUE"
		if f.NoOptDefVal != "" {
			takes = ""
		}
		offered = append(offered, fmt.Sprintf("%s --%s%s", path, f.Name, takes))
		if f.Shorthand != "" {
			offered = append(offered, fmt.Sprintf("%s -%s is --%s", path, f.Shorthand, f.Name))
		}
	})
	for _, sub := range cmd.Commands() {
		offered = append(offered, offeredBy(sub)...)
	}
	return offered
}

func TestPromisedCommandsAndFlagsStay(t *testing.T) {
	promised.Check(t, "../../api/sochctl.txt", offeredBy(command.NewRoot()))
}

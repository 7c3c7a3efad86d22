package command

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soch/soch/cmd/sochctl/internal/flags"
)

var completionExamples = map[string]string{
	"completion": "  source <(sochctl completion bash)",
	"bash":       "  source <(sochctl completion bash)",
	"zsh":        "  source <(sochctl completion zsh)",
	"fish":       "  sochctl completion fish | source",
	"powershell": "  sochctl completion powershell | Out-String | Invoke-Expression",
	"help":       "  sochctl help edges scan",
}

// addCompletion has the shell offer the words that a flag takes, and file names
// only where a path belongs.
func addCompletion(cmd *cobra.Command) {
	if cmd.Example == "" { // the commands that cobra adds
		cmd.Example = completionExamples[cmd.Name()]
	}
	takesPath := func(usage string) bool {
		return strings.Contains(usage, "FILE") || strings.Contains(usage, "DIR") || strings.Contains(usage, "DEST") ||
			strings.Contains(usage, "IDX")
	}
	if cmd.ValidArgsFunction == nil && !takesPath(cmd.Use) {
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		var words []string
		if c, ok := f.Value.(*flags.Choice); ok {
			words = c.Allowed
		}
		if !takesPath(f.Usage) && f.Value.Type() != "bool" {
			// Registration fails for a flag that already has its own completion, which then stays.
			_ = cmd.RegisterFlagCompletionFunc(f.Name,
				cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
		}
	})
	for _, child := range cmd.Commands() {
		addCompletion(child)
	}
}

// refuseUnknownTopics makes an unknown word after "help" or "completion" an error. Left to cobra, it would exit
// with 0.
func refuseUnknownTopics(root *cobra.Command) {
	help, _, _ := root.Find([]string{"help"}) // both have been added
	completion, _, _ := root.Find([]string{"completion"})
	completion.Args = root.Args
	completion.RunE = root.RunE
	help.Args = func(_ *cobra.Command, args []string) error {
		if topic, rest, _ := root.Find(args); len(rest) > 0 && topic.HasSubCommands() { // Find has no other error
			return root.RunE(topic, rest)
		}
		return nil
	}
}

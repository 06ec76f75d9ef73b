package main

import (
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/subgate/subgate/pkg/pointdb"
)

// version is what Go recorded of the module: a tag, or a commit's time and hash.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the program's version and its database format",
		Example: "  gateway version",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			say(c, "gateway %s, %s %s/%s, database format %d", version(), runtime.Version(), runtime.GOOS, runtime.GOARCH, pointdb.Format)
			return nil
		},
	}
}

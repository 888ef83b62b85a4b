import sys

from evtbayes.cli import main

sys.exit(main())
